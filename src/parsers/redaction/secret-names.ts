import { isSlipOf } from "./slips.js";

/** What stands before `key` in the name of a secret. Most keys are none: `foreign_key`, `cache_key`, `public_key`. */
export const KEY_KINDS = (
  "access account activation aes api app application auth client consumer crypt crypto decryption deploy enc encrypt " +
  "encryption file hmac jwt licence license master mfa otp priv private recovery reset secret security service session " +
  "shared sign signing ssh storage stripe subscription totp webhook"
).split(" ");

/** A name that ends in one of these is a secret's, however its words are joined. */
export const SECRET_ENDS = (
  "password passwort passwd passphrase passcode pswd pwd secret token credential credentials creds jwt authorization " +
  "mnemonic userpass dbpass rootpass adminpass newpass oldpass rootpw pwhash passhash"
).split(" ");

/** These must be a word of their own: `user_pass` and `dbPass`, but not `compass`. */
export const SECRET_WORDS = ["pass", "pw", "pin", "otp", "totp", "psk", "cvv", "cvc"];

/** Two words that name a secret only together. */
export const SECRET_PAIRS = [
  ...KEY_KINDS.map((kind) => [kind, "key"]),
  ...["sst", "basic", "http", "proxy"].map((kind) => [kind, "auth"]),
  ...["recovery", "backup", "reset", "otp", "totp", "mfa", "pin", "auth"].map((kind) => [kind, "code"]),
  ["authentication", "string"],
  ["auth", "string"],
  ["pass", "phrase"],
  ["seed", "phrase"],
  ["security", "answer"],
  ["secret", "answer"],
];

/** What may follow and leave it a secret. Any other word makes it a fact about one, as in `password_changed_at`. */
const FORMS =
  "\\d|hash|hashed|digest|salt|md|sha|bcrypt|crypt|crypted|enc|encrypted|encoded|cipher|plain|clear|text|raw|hex|b|base|" +
  "bin|blob|pem|json|data|value|val|str|string|new|old|current|previous|prev|tmp|temp|confirm|confirmation|repeat|again|" +
  "header|prod|live|test|v";
const IS_FORM = new RegExp(`^(?:${FORMS}){1,3}$`);
const SECRET_END = new RegExp(
  `(?:${[...SECRET_ENDS, ...SECRET_PAIRS.map((pair) => pair.join(""))].join("|")})(?:${FORMS}){0,6}$`,
);
const QUESTION =
  /(?:^|[.`"@])(?:is|has|needs?|must|requires?|can|should|IS|HAS|Is|Has)[_A-Z](?<!(?:IS|HAS)[A-Z])[^.]*$/;
const OTHER_PASSES = /^(?:boarding|by|first|second|last|single|multi|season|day|bus|low|high|test|map)$/;
/** Plugins and settings of the server, and `profile_key`, which only ends like `filekey`. */
const NO_SECRETS =
  /(?:^mysql(?:native|old|clear)|^cachingsha2|^sha256|^validate|onexpired)password$|(?:profile|unique|tempfile)key$/;
const LONGEST_NAME = 128;

function isSecretSpelling(name: string): boolean {
  const words = name
    .replace(/([a-z])(?=[A-Z])|([A-Za-z])(?=\d)/g, "$1$2 ")
    .toLowerCase()
    .split(/[^a-z\d]+/)
    .filter(Boolean);
  const joined = words.join("");
  if (QUESTION.test(name) || NO_SECRETS.test(joined)) return false;
  if (SECRET_END.test(joined)) return true;
  while (words.length > 1 && isForm(words.at(-1) ?? "")) words.pop();
  const last = words.at(-1) ?? "";
  if (last === "key") return /^@[^@]/.test(name);
  return SECRET_WORDS.includes(last) ? !OTHER_PASSES.test(words.at(-2) ?? "") : isSlipOf("password", last, 1);
}

const isForm = (word: string) => /^\d+$/.test(word) || IS_FORM.test(word);

const MOST_KNOWN = 10_000;
const known = new Map<string, boolean>();

/** Whether the name of a column, variable, option or JSON key says that it holds a secret. Give it as it was written. */
export function isSecretName(name: string): boolean {
  if (name.length < 2 || name.length > LONGEST_NAME) return false;
  let isSecret = known.get(name);
  if (isSecret === undefined) {
    if (known.size >= MOST_KNOWN) known.clear();
    isSecret = isSecretSpelling(name);
    // A copy, since a slice would keep its whole statement alive.
    known.set(Buffer.from(name).toString(), isSecret);
  }
  return isSecret;
}

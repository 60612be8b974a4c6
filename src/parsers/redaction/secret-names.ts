import { isSlipOf } from "./slips.js";
import { cachedByWord } from "./word-cache.js";

/** What stands before `key` in the name of a secret. Most keys are none: `foreign_key`, `cache_key`, `public_key`. */
const KEY_KINDS = (
  "access account activation aes api app application auth aws client consumer crypt crypto decryption deploy enc encrypt " +
  "encryption file gpg hmac jwt licence license master mfa openai otp pgp priv private recovery reset rsa secret security service session " +
  "shared sign signing ssh storage stripe subscription totp webhook"
).split(" ");

/** A name that ends in one of these is a secret's, however its words are joined. */
export const SECRET_ENDS = (
  "password passwort passwd passphrase passcode pswd pwd secret token credential credentials creds jwt authorization " +
  "mnemonic bearer userpass dbpass rootpass adminpass newpass oldpass smtppass ftppass sqlpass rootpw pwhash passhash " +
  "pasword passwrd psswrd pswrd kennwort wachtwoord contrasena senha"
).split(" ");

/** These must be a word of their own: `user_pass` and `dbPass`, but not `compass`. */
export const SECRET_WORDS = ["pass", "pw", "pin", "otp", "totp", "psk", "cvv", "cvc"];

/** Words that name a secret only together. */
export const SECRET_PAIRS = [
  ...KEY_KINDS.map((kind) => [kind, "key"]),
  ...["sst", "basic", "http", "proxy"].map((kind) => [kind, "auth"]),
  ...["recovery", "backup", "reset", "otp", "totp", "mfa", "pin", "auth"].map((kind) => [kind, "code"]),
  ["authentication", "string"],
  ["auth", "string"],
  ["pass", "phrase"],
  ["seed", "phrase"],
  ["otp", "seed"],
  ["mot", "de", "passe"],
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
/** `tokens` alone is more often a count. */
const PLURAL =
  /(?:(?:password|secret|(?:access|refresh|auth|api)token|(?:api|secret|private|access)key)|(?:recovery|backup)code)s$/;
const QUESTION =
  /(?:^|[.`"@])(?:is|has|needs?|must|requires?|can|should|IS|HAS|Is|Has)[_A-Z](?<!(?:IS|HAS)[A-Z])[^.]*$/;
const OTHER_PASSES = /^(?:boarding|by|first|second|last|single|multi|season|day|bus|low|high|test|map)$/;
/** Plugins and settings of the server, and `profile_key`, which only ends like `filekey`. */
const NO_SECRETS =
  /(?:^mysql(?:native|old|clear)|^cachingsha2|^sha256|^validate|onexpired)password$|^(?:old|strict)passwords$|(?:profile|unique|tempfile)key$/;
export const LONGEST_NAME = 128;

function isSecretSpelling(name: string): boolean {
  const words = name
    .replace(/[a-z](?=[A-Z])|[A-Z](?=[A-Z][a-z])|[A-Za-z](?=\d)/g, "$& ")
    .toLowerCase()
    .split(/[^a-z\d]+/)
    .filter(Boolean);
  const joined = words.join("");
  if (QUESTION.test(name) || NO_SECRETS.test(joined)) return false;
  if (SECRET_END.test(joined) || PLURAL.test(joined)) return true;
  while (words.length > 1 && isForm(words.at(-1) ?? "")) words.pop();
  const last = words.at(-1) ?? "";
  if (last === "key") return /^@[^@]/.test(name);
  return SECRET_WORDS.includes(last) ? !OTHER_PASSES.test(words.at(-2) ?? "") : isSlipOf("password", last, 1);
}

const isForm = (word: string) => /^\d+$/.test(word) || IS_FORM.test(word);

const isKnownSecret = cachedByWord(isSecretSpelling);

/** Whether the name of a column, variable, option or JSON key says that it holds a secret. Give it as it was written. */
export function isSecretName(name: string): boolean {
  return name.length > 1 && name.length <= LONGEST_NAME && isKnownSecret(name);
}

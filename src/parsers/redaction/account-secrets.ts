import { contentOf, isSymbol, type Token, wordOf } from "../sql/tokens.js";
import { isSecretName } from "./secret-names.js";
import type { SecretTokens } from "./secret-tokens.js";
import { isLikeIdentified, isSlipOf } from "./slips.js";

const PLUGIN = /^(?:mysql_|caching_|sha256_|auth|unix_socket|ed25519|pam|gssapi|named_pipe|parsec|socket|AWSAuth)\w*$/i;
const SLIPS_OF_BY = ["yb", "b", "y", "bi", "bt", "bu", "be", "ny", "vy", "my", "buy", "bye", "byy", "bby"];
/** After these, a string of an account statement is a name or a certificate's field. */
const BEFORE_NAME = /^(?:user|exists|to|role|admin|issuer|subject|cipher|comment|attribute|via|with|or|,|@)$/;

/** `BY [PASSWORD] secret [REPLACE secret]`, or `VIA|WITH plugin USING|AS|BY secret [OR plugin ...]`. */
function authentication(sql: string, found: SecretTokens, start: number): void {
  const { tokens } = found;
  let at = start;
  const skip = (...words: string[]) => words.includes(wordOf(tokens[at])) && ++at > 0;
  if (tokens[at]?.kind === "string") found.take(at);
  found.awaitsSecret ||= at === tokens.length;
  do {
    const plugin = skip("via", "with") || at > start ? tokens[at++] : undefined;
    if (skip("by", "using", "as") || (!plugin && skip(...SLIPS_OF_BY))) {
      if (wordOf(tokens[at]) === "random" && wordOf(tokens[at + 1]) === "password") return;
      if (!isSymbol(tokens[at + 1], "(") && beginsValue(tokens[at + 1])) skip("password");
      if (isSymbol(tokens[at], "=") && (tokens[at + 1]?.kind === "string" || isSymbol(tokens[at + 1], "*"))) at++;
      at = found.operand(at);
      if (skip("replace")) at = found.operand(at);
    } else if (plugin?.kind === "string" && !PLUGIN.test(contentOf(sql, plugin))) found.take(at - 1);
    else if (plugin && tokens[at]?.kind === "string") found.take(at);
  } while (skip("or"));
}

const beginsValue = (token: Token | undefined) => token && (token.kind !== "symbol" || token.value === "*");

/** `user@host = secret`, where a slip may have left out the `=`. */
function passwordFor(found: SecretTokens, start: number): void {
  const { tokens } = found;
  let at = start + 1;
  if (isSymbol(tokens[at], "(") || isSymbol(tokens[at], "@")) at += 2;
  else if (tokens[at]?.kind === "variable") at++;
  if (wordOf(tokens[at]) === "to" && wordOf(tokens[at + 1]) === "random") return;
  found.expression(isSymbol(tokens[at], "=") ? found.operand(at + 1) : at, "comma");
}

/** The clauses that give an account its password. It says whether one begins at the word at `at`. */
export function takeAccountClause(sql: string, found: SecretTokens, at: number): boolean {
  const { tokens } = found;
  const [word, next, previous] = [wordOf(tokens[at]), tokens[at + 1], wordOf(tokens[at - 1])];
  const isPassword = word.length > 5 && isSlipOf("password", word, previous === "set" ? 2 : 1) && word !== "passport";
  if (word === "identified" || (/^(?:by|via|with)$/.test(wordOf(next)) && isLikeIdentified(word)))
    authentication(sql, found, at + 1);
  else if (word === "identifiedby") found.operand(at + 1);
  else if ((isPassword || (previous === "set" && isSecretName(word))) && wordOf(next) === "for")
    passwordFor(found, at + 2);
  else if (isPassword && previous === "set" && isSymbol(next, "=") && !isUpdate(tokens, at))
    found.expression(found.operand(at + 2), "comma");
  else return false;
  return true;
}

const isAfterIdentified = (word: string) =>
  SLIPS_OF_BY.includes(word) ||
  ["by", "as", "via", "with", "using"].some((keyword) => keyword.startsWith(word) || isSlipOf(keyword, word, 1));

/** In `UPDATE t SET password = ?`, what is not a literal is no secret. */
function isUpdate(tokens: readonly Token[], at: number): boolean {
  return isSymbol(tokens[at + 2], "?") || /^(?:null|values?|case)$/.test(wordOf(tokens[at + 2]));
}

/**
 * In `CREATE USER`, `ALTER USER` and after the `TO` of a `GRANT`, a string that is no name is a password, whatever is
 * mistyped or missing before it.
 */
export function takeStrayStrings(sql: string, found: SecretTokens): void {
  const { tokens } = found;
  let [start, isInAccounts] = [0, false];
  tokens.forEach((token, at) => {
    const [verb, word, previous] = [wordOf(tokens[start]), wordOf(token), tokens[at - 1]];
    if (isSymbol(token, ";")) [start, isInAccounts] = [at + 1, false];
    else if (word === "user" && /^(?:create|alter)$/.test(verb))
      isInAccounts ||= at === start + 1 || (at === start + 3 && wordOf(previous) === "replace");
    else if (word === "to" && verb === "grant") isInAccounts = true;
    else if (isInAccounts && word === "by" && !isLikeIdentified(wordOf(previous))) found.operand(at + 1);
    else if (isInAccounts && word && wordOf(previous) === "identified" && !isAfterIdentified(word)) found.operand(at);
    else if (isInAccounts && token.kind === "string" && !BEFORE_NAME.test(previous?.value ?? "")) {
      const next = tokens[at + 1];
      const isUser = next?.start === token.end && next.value.startsWith("@");
      if (!isUser && !(token.unclosed && contentOf(sql, token) === "")) found.secrets.push(token);
    }
  });
}

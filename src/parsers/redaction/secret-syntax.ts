import { isSymbol, type Token, wordOf } from "../sql/tokens.js";
import { takeAccountClause, takeStrayStrings } from "./account-secrets.js";
import { type Procedure, procedureNamed, takeArgument } from "./cloud-procedures.js";
import { type Call, NamedSecrets } from "./named-secrets.js";
import { RowSecrets } from "./row-secrets.js";
import { isLiteral, SecretTokens } from "./secret-tokens.js";
import { isLikeCipher, isSlipOf } from "./slips.js";

const SECRET_FUNCTIONS = /^(?:(?:aes|des)_(?:en|de)crypt|encrypt|encode|decode|kdf|(?:old_)?password)$/;
/** Which of the columns of `mysql.servers` are secret, for an INSERT that does not list them. */
const SERVERS_COLUMNS = [false, false, false, false, true];
const BEFORE_ROUTINE = /^(?:call|select|do|where|and|=)$/;

interface OpenCall extends Call {
  procedure: Procedure | undefined;
  outer: OpenCall | undefined;
}

const isSecretFunction = (name: string) =>
  SECRET_FUNCTIONS.test(name) || isLikeCipher(name) || isSlipOf("password", name, 1);

/** `CALL set_password(...)`, but not `INSERT INTO api_token (...)`. */
function isRoutine(tokens: readonly Token[], at: number): boolean {
  return BEFORE_ROUTINE.test(tokens[isSymbol(tokens[at - 1], ".") ? at - 3 : at - 1]?.value ?? "");
}

/** The secrets that SQL's grammar marks out among one text's tokens. `isStatement` says that they begin where one does. */
export function secretsInSyntax(sql: string, tokens: readonly Token[], isStatement: boolean): SecretTokens {
  const found = new SecretTokens(tokens);
  const named = new NamedSecrets(sql, found);
  const rows = new RowSecrets(sql, found, named);
  let executes = false;
  let call: OpenCall | undefined;
  tokens.forEach((token, at) => {
    if (token.kind === "symbol") {
      if (token.value === "(") {
        const name = tokens[at - 1]?.value ?? "";
        call = { name, open: at, argument: 0, outer: call, procedure: procedureNamed(name) };
      } else if (token.value === ")") call = call?.outer;
      else if (token.value === "," && call) call.argument++;
      else if (token.value === ";") [executes, call] = [false, undefined];
      return;
    }
    if (call?.procedure) takeArgument(sql, found, at, call, call.procedure);
    const word = wordOf(token);
    executes ||= word === "execute";
    if (word && takeAccountClause(sql, found, at)) return;
    if (word === "using" && executes) found.expression(at + 1, "list");
    else if (token.value === "servers" && wordOf(tokens[at + 1]).startsWith("value"))
      rows.take(at + 2, SERVERS_COLUMNS);
    else if (!isSymbol(tokens[at + 1], "(") || (isLiteral(token) && sql[token.start] !== '"')) named.take(at, call);
    else if (
      (isSecretFunction(token.value) && wordOf(tokens[at - 1]) !== "into") ||
      (named.isSecret(token) && isRoutine(tokens, at))
    )
      found.expression(at + 1, "call");
    // Without a list of columns, a row of two values may be a setting and its name.
    else if (/^values?$/.test(word) && !isSymbol(tokens[at - 1], ")")) rows.take(at + 1, [], { valueColumn: 1 });
    else rows.columnList(at + 1);
  });
  if (isStatement) takeStrayStrings(sql, found);
  return found;
}

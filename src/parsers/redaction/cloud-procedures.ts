import { contentOf, type Token } from "../sql/tokens.js";
import type { Call } from "./named-secrets.js";
import { isLiteral, type SecretTokens } from "./secret-tokens.js";

/** A cloud provider's procedure that takes a password. Its arguments are counted from 0. */
export interface Procedure {
  name: RegExp;
  password: number;
  port?: number;
}

const PROCEDURES: Procedure[] = [
  { name: /^rds_set_.*(?:master|source)/, password: 3, port: 1 },
  { name: /^rds_group_replication_(?:create_user|set_recovery_channel)$/, password: 0 },
  { name: /^az_replication_change_/, password: 2, port: 3 },
  { name: /setupexternalsource/, password: 3, port: 1 },
];
const SHORTEST_NAME = 17;
const MOST_BEFORE_PORT = 16;

export const PROCEDURE_HINTS = ["rds_set_", "group_replication_", "az_replication_", "externalsource"];

export function procedureNamed(name: string): Procedure | undefined {
  return name.length < SHORTEST_NAME ? undefined : PROCEDURES.find((each) => each.name.test(name));
}

/** Looks at one token among the arguments. If an argument or a comma is missing, the password has moved. */
export function takeArgument(sql: string, found: SecretTokens, at: number, call: Call, procedure: Procedure): void {
  const { tokens } = found;
  const [previous, token] = [tokens[at - 1], tokens[at] as Token];
  if (call.argument === procedure.password) found.expression(at, "comma");
  else if (token.kind !== "string") return;
  else if (isLiteral(previous)) found.expression(at, "list");
  else if (call.argument === procedure.port && /[^\d*]/.test(contentOf(sql, token))) {
    found.secrets.push(...tokens.slice(Math.max(call.open, at - MOST_BEFORE_PORT), at).filter(isLiteral));
    found.expression(at, "list");
  }
}

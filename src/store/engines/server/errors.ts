import { ClickHouseError } from "@clickhouse/client";
import { messageOf, systemCodeOf, UserError } from "../../../util/errors.js";
import type { ServerAddress } from "../server-address.js";
import { diskError, EngineError } from "../store-errors.js";

export const UNKNOWN_DATABASE = 81;
export const THROWN_BY_QUERY = 395;
export const ID_IS_RUNNING = 216;
/** Too many queries or parts, a time-out, our own earlier try still running, no memory, and a replica or Keeper that is away. */
const PASSING_CODES = new Set([202, 209, 210, ID_IS_RUNNING, 241, 242, 252, 285, 286, 289, 319, 999]);
const REFUSED_LOGIN = new Set([192, 193, 194, 516]);
const ACCESS_DENIED = 497;
const READ_ONLY = 164;
const SETTING_IS_LOCKED = 452;

/** ClickHouse's number for an error. Undefined if it was not ClickHouse that answered. */
export function codeOf(error: unknown): number | undefined {
  if (error instanceof ClickHouseError) return Number(error.code);
  return error instanceof EngineError ? codeOf(error.cause) : undefined;
}

const isExplained = (error: unknown) => error instanceof UserError || error instanceof EngineError;

/** An error that is explained has had its tries. */
export function isPassing(error: unknown): boolean {
  if (isExplained(error)) return false;
  const code = codeOf(error);
  return code === undefined ? !/CERT|SSL|TLS/.test(systemCodeOf(error) ?? "") : PASSING_CODES.has(code);
}

export function explained({ origin, username }: ServerAddress, error: unknown): Error {
  if (isExplained(error)) return error;
  const [code, message] = [codeOf(error), messageOf(error).trim().slice(0, 600)];
  if (code === undefined) {
    const hint = isPassing(error) ? "" : " Name its authority's certificate in $NODE_EXTRA_CA_CERTS.";
    return new UserError(
      `The ClickHouse server at ${origin} does not answer (${systemCodeOf(error) ?? message}).${hint}`,
    );
  }
  if (REFUSED_LOGIN.has(code))
    return new UserError(`${origin} refuses the user ${username}. Give its password in $DBWITNESS_STORE_PASSWORD.`);
  if (code === ACCESS_DENIED)
    return new UserError(
      `The user ${username} lacks a right at ${origin}. See deploy/clickhouse/roles.sql. ${message}`,
    );
  const [, setting] = /(?:Cannot modify '|Setting )(\w+)/.exec(message) ?? [];
  if (setting && (code === READ_ONLY || code === SETTING_IS_LOCKED))
    return new UserError(
      `The user ${username} may not change the setting ${setting} at ${origin}, and its value there could give wrong results. ` +
        "In the user's profile, give it ClickHouse's default, or mark it CHANGEABLE_IN_READONLY.",
    );
  if (code === READ_ONLY) return new UserError(`The user ${username} may only read at ${origin}.`);
  return diskError(origin, messageOf(error)) ?? new EngineError(message, { cause: error });
}

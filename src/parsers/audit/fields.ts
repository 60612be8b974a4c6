import { type Client, isTableEvent, OP, OPERATIONS, type Operation } from "../../model/record.js";
import { decodeRaw } from "../decode.js";
import { withoutPadding } from "../lines.js";
import { TIMESTAMP } from "../timestamps.js";

export const AUDIT_OPERATIONS = OPERATIONS.slice(OP.QUERY, OP.AUDIT_CONFIG + 1);
export const AUDIT_TIMESTAMP = new RegExp(`^(${TIMESTAMP}|\\d{16}),`);
export const AUDIT_IDS = new RegExp(String.raw`, ?(\d{1,15}), ?(\d{1,15}), ?(${AUDIT_OPERATIONS.join("|")}),`, "g");
/** A name can imitate the ids and the operation, but is too short to do so often. */
const MOST_IMITATIONS = 32;

/** The part of a record after its operation. All text holds a character for each byte. */
interface Tail {
  database: string;
  /** For a QUERY, still escaped. */
  object: string;
  retcode: number | null;
}

export interface AuditFields extends Tail {
  /** `serverhost,user,host` */
  client: string;
  connectionId: number;
  queryId: number;
  operation: number;
}

/** MariaDB 12 adds the port with no brackets. After an IPv6 address, four digits or fewer may as well be its last group. */
function withoutPort(host: string): string {
  const colon = host.lastIndexOf(":");
  const [address, port] = [host.slice(0, colon), host.slice(colon + 1)];
  if (colon < 0 || !/^(?:\d{1,5}|unavailable)$/.test(port)) return host;
  const isComplete =
    !address.includes(":") || address.includes(".") || (address.split(":").length === 8 && !address.includes("::"));
  return isComplete || port.length > 4 ? address : host;
}

/** Only the user can hold a comma, so it is all between the first and the last. */
export function clientOf(raw: string): Client {
  const first = raw.indexOf(",");
  const last = raw.lastIndexOf(",");
  const [serverHost, user, host] = [raw.slice(0, first), raw.slice(first + 1, last), raw.slice(last + 1)];
  const address = withoutPort(host.trim());
  const client = { serverHost: decodeRaw(serverHost.trim()), user: decodeRaw(user), host: decodeRaw(address) };
  return /^:\d/.test(host.trim().slice(address.length)) ? { ...client, overTcp: true } : client;
}

/** `tls` is the object of a CONNECT. */
export function isInsecure({ overTcp = false }: Client, tls: string): boolean {
  return tls === "" ? overTcp : /^(?:SSLv\d|TLSv1(?:\.[01])?)$/.test(tls);
}

function isEscaped(text: string, at: number): boolean {
  let backslashes = 0;
  while (text[at - backslashes - 1] === "\\") backslashes++;
  return backslashes % 2 === 1;
}

/** `bare` is for Aurora, which does not always escape quotes. */
function queryTail(tail: string, bare: boolean): Tail | undefined {
  const result = /'(?:, ?(\d{1,9}),{0,2})?$/.exec(tail.slice(-16));
  if (!result) return undefined;
  const close = tail.length - result[0].length;
  if (!result[1] && isEscaped(tail, close)) return undefined;
  let open = bare ? tail.indexOf(",'") + 1 : tail.lastIndexOf("'", close - 1);
  while (open > 0 && isEscaped(tail, open)) open = tail.lastIndexOf("'", open - 1);
  const comma = tail[open - 1] === " " ? open - 2 : open - 1;
  if (open >= close || tail[comma] !== ",") return undefined;
  return {
    database: tail.slice(0, comma),
    object: bare
      ? tail.slice(open + 1, close).replace(/\\.|'/gs, (part) => (part === "'" ? "\\'" : part))
      : tail.slice(open + 1, close),
    retcode: result[1] ? Number(result[1]) : null,
  };
}

function tableTail(tail: string, operation: number, commaDatabases: readonly string[]): Tail | undefined {
  const documentedRename = operation === OP.RENAME && /^([^,|]*),([^,|]+),([^,|]+),([^,|]+),?$/.exec(tail);
  if (documentedRename) {
    const [, database = "", from, toDatabase, to] = documentedRename;
    return { database, object: `${from}|${toDatabase}.${to}`, retcode: null };
  }
  const comma = commaDatabases.find((name) => tail.startsWith(`${name},`))?.length ?? tail.indexOf(",");
  if (!tail.endsWith(",") || comma >= tail.length - 1) return undefined;
  return { database: tail.slice(0, comma), object: tail.slice(comma + 1, -1), retcode: null };
}

/** `database,object,retcode`, where the object is empty or, where it can hold a comma, has a known start. */
function otherTail(tail: string, operation: number): Tail | undefined {
  // Enterprise 12.3.3-0 adds the TLS version after the retcode, and RDS for MySQL the kind of connection.
  const result = /, ?(\d{1,9})(?:,([A-Za-z][\w./]{0,15})?,?)?$/.exec(tail.slice(-32));
  if (!result) return undefined;
  // CHANGE_USER has a field for the TLS version after the new user.
  const changes = operation === OP.CHANGE_USER && /`,(?:TLS[\w.]{0,8})?$/.exec(tail.slice(0, -result[0].length));
  const rest = tail.slice(0, -result[0].length - (changes ? changes[0].length - 1 : 0));
  const objectStart = rest.search(operation === OP.AUDIT_CONFIG ? /,[\w ]{1,32}=/ : /,`/);
  const comma = objectStart >= 0 ? objectStart : rest.lastIndexOf(",");
  if (comma < 0) return undefined;
  return {
    database: rest.slice(0, comma),
    object: rest.slice(comma + 1) || (result[2] ?? ""),
    retcode: Number(result[1]),
  };
}

/** MariaDB's limits on names, in bytes. A longer "name" is a broken record with another one behind it. */
const LONGEST_DATABASE = 64 * 3;
const LONGEST_USER = 128;

/**
 * Divides a whole record into its fields. Only SQL is quoted, so any name may hold commas, line breaks and what looks
 * like the rest of a record. A failed login's name is anyone's to choose: for connection events the last fit wins.
 */
export function auditFields(record: string, commaDatabases: readonly string[] = []): AuditFields | undefined {
  const timestamp = AUDIT_TIMESTAMP.exec(record)?.[1];
  if (!timestamp) return undefined;
  let best: AuditFields | undefined;
  let imitations = 0;
  for (const ids of record.matchAll(AUDIT_IDS)) {
    if (imitations++ > MOST_IMITATIONS) break;
    const client = record.slice(timestamp.length + 1, ids.index);
    if (client.indexOf(",") === client.lastIndexOf(",")) continue;
    if ([...clientOf(client).user].length > LONGEST_USER) break;
    const operation = OP[ids[3] as Operation];
    // A copy from a terminal pads its lines.
    const text = withoutPadding(record.slice(ids.index + ids[0].length));
    const isTable = isTableEvent(operation);
    const tail =
      operation === OP.QUERY
        ? queryTail(text, /^\d{16}$/.test(timestamp))
        : isTable
          ? tableTail(text, operation, commaDatabases)
          : otherTail(text, operation);
    if (!tail || tail.database.length > LONGEST_DATABASE) continue;
    best = { client, connectionId: Number(ids[1]), queryId: Number(ids[2]), operation, ...tail };
    if (operation === OP.QUERY || isTable) break;
  }
  return best;
}

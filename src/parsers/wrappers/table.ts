import { decodeRaw, unescaped } from "../decode.js";
import { TIMESTAMP } from "../timestamps.js";
import type { Entry, Unwrap } from "./entry.js";

// The rows of mysql.general_log: event_time, user_host, thread_id, server_id, command_type, argument.
const ROW = new RegExp(
  String.raw`^("?)(${TIMESTAMP})\1([,;\t]) ?"?([\s\S]{0,1024}? @ [^\s[]{0,255} ?\[[^\]]{0,64}\])"?\3"?(\d{1,15})"?\3"?\d{1,10}"?\3"?([A-Za-z_ ]{1,20})"?\3`,
);
const HEADER =
  /^"?event_time"?[,;\t]"?user_host"?[,;\t]"?thread_id"?[,;\t]"?server_id"?[,;\t]"?command_type"?[,;\t]"?argument"?$/i;

export function startsRow(line: string): boolean {
  return new RegExp(String.raw`^"?${TIMESTAMP}"?[,;\t][^\n[]{0,130}\[`).test(line);
}

/** The CSV engine and `INTO OUTFILE` escape with backslashes, where other programs double their quotes. */
export function escapesWithBackslash(prefix: string): boolean {
  const [first = ""] = prefix.split(/\r?\n/, 1);
  const isEnclosed = /[,;\t]"?(?:Query|Connect)"?[,;\t]"/.test(prefix);
  if (!isEnclosed) return first.includes("\t") || !HEADER.test(first);
  // The server writes no header, and encloses every text if it encloses any.
  if (HEADER.test(first) || !first.startsWith('"')) return false;
  return /[^\\](?:\\\\)*\\"[^"\r\n]/.test(prefix) || !/[^,;\t\\]""[^\r\n]/.test(prefix);
}

function unwrapRow(row: string, backslashes: boolean): Entry | null | undefined {
  const prefix = ROW.exec(row);
  if (!prefix) return HEADER.test(row) ? null : undefined;
  const [whole, , timestamp, , account = "", connectionId, command] = prefix;
  const field = row.slice(whole.length);
  const quoted = /^"/.test(field) && field.length > 1 && field.endsWith('"');
  const content = quoted ? field.slice(1, -1) : field;
  const read = (text: string) => (backslashes ? unescaped(text) : text.replaceAll('""', '"'));
  const argument = quoted || backslashes ? read(content) : content;
  // `privileges[user] @ host [address]`
  const [, user = "", host, address = ""] = /^[^[]*\[([\s\S]*)\] @ (\S*) ?\[(.*)\]$/.exec(read(account)) ?? [];
  const client = { serverHost: "", user: decodeRaw(user), host: host || address };
  return { text: `${timestamp}\t${connectionId} ${command}\t${argument}`, client };
}

export const unwrapEscapedRow: Unwrap = (row) => unwrapRow(row, true);
export const unwrapQuotedRow: Unwrap = (row) => unwrapRow(row, false);

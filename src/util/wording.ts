/** A count with its noun, such as `1 record` or `1,024 records`. */
export function countOf(count: number, noun: string): string {
  return `${numeral(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** `user@host`, or as much of it as is known. */
export function accountOf({ user, host }: { user: string; host: string }): string {
  return host ? `${user}@${host}` : user;
}

export const MOST_LISTED = 4;

/** The distinct names among some, the first few in full. */
export function listOf(names: Iterable<string>): string {
  const distinct = [...new Set(names)];
  const rest = distinct.length - MOST_LISTED;
  return distinct.slice(0, MOST_LISTED).join(", ") + (rest > 0 ? ` and ${numeral(rest)} more` : "");
}

/** Such as `app@localhost (connection 5)`. */
export function sessionOf(session: { user: string; host: string; connectionId: number }): string {
  return `${accountOf(session)} (connection ${session.connectionId})`;
}

export function numeral(count: number): string {
  return count.toLocaleString("en-US");
}

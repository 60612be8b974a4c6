/** A count with its noun, such as `1 record` or `1,024 records`. */
export function countOf(count: number, noun: string): string {
  return `${count.toLocaleString("en-US")} ${noun}${count === 1 ? "" : "s"}`;
}

/** `user@host`, or as much of it as is known. */
export function accountOf({ user, host }: { user: string; host: string }): string {
  return host ? `${user}@${host}` : user;
}

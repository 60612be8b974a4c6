import { randomBytes, timingSafeEqual } from "node:crypto";
import { isIP } from "node:net";
import { hostname } from "node:os";

export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIP(host) === 4 && host.startsWith("127."));
}

/**
 * A site can make its own name lead to this machine, and then read our answers. So only names that are ours count. The
 * port does not, since a tunnel changes it.
 */
export function isOwnHost(header: string | undefined, listeningOn: string): boolean {
  const [, bracketed, plain] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/.exec(header?.toLowerCase() ?? "") ?? [];
  const host = bracketed ?? plain;
  if (host === undefined) return false;
  if (isLoopback(host) || host === listeningOn.toLowerCase()) return true;
  return !isLoopback(listeningOn) && (isIP(host) !== 0 || host === hostname().toLowerCase());
}

/** It is the first part of every path. A cookie would also be sent to any other program that listens on this host. */
export class Token {
  readonly text = randomBytes(24).toString("hex");

  matches(given: string): boolean {
    const [ours, theirs] = [Buffer.from(this.text), Buffer.from(given)];
    return ours.length === theirs.length && timingSafeEqual(ours, theirs);
  }
}

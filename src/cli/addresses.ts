import { UserError } from "../util/errors.js";

/** Reads `host:port`, `[::1]:port`, a port on loopback, or `off`. */
export function addressOf(text: string): { host: string; port: number } | undefined {
  if (text === "off") return undefined;
  const [, bracketed, host, port] = /^(?:(?:\[(.+)\]|([^:]*)):)?(\d{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 0xffff)
    throw new UserError(`"${text}" is not an address. Give host:port, a port, or off.`);
  return { host: bracketed || host || "127.0.0.1", port: Number(port) };
}

/** `origin` says where the URL was given. The URL itself is not shown, since it may be a secret. */
export function checkedUrl(url: string, origin: string): string {
  if (URL.canParse(url) && /^https?:$/.test(new URL(url).protocol)) return url;
  throw new UserError(`${origin} is not a URL that begins with http:// or https://.`);
}

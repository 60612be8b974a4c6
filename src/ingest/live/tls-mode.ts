import { type ClientOption, isSwitchedOn } from "../../parsers/option-file.js";
import { UserError } from "../../util/errors.js";

/** `if-offered` is unverified too. `any-name` checks who signed the server's certificate, but not the name in it. */
export type TlsMode = "off" | "if-offered" | "unverified" | "any-name" | "verify";

/** MySQL's `ssl-mode`. */
const MYSQL_MODES = new Map<string | undefined, TlsMode>([
  ["disabled", "off"],
  ["preferred", "if-offered"],
  ["required", "unverified"],
  ["verify_ca", "any-name"],
  ["verify_identity", "verify"],
]);

function mysqlMode({ value }: ClientOption): TlsMode {
  const mode = MYSQL_MODES.get(value?.toLowerCase());
  if (mode) return mode;
  throw new UserError(
    `ssl-mode in the option file must be one of ${[...MYSQL_MODES.keys()].join(", ").toUpperCase()}.`,
  );
}

/** What an option file asks for. The last word on each matter wins. */
export function tlsModeOf(options: readonly ClientOption[]): TlsMode {
  const last = (wanted: ClientOption["name"]) => options.findLast(({ name }) => name === wanted);
  const [mode, verify] = [last("ssl-mode"), last("ssl-verify-server-cert")];
  if (mode) return mysqlMode(mode);
  // As in the client, this holds even beside `skip-ssl`.
  if (verify && isSwitchedOn(verify)) return "verify";
  // To name a certificate or a cipher is to switch TLS on, also after `skip-ssl`.
  const decisive = options.findLast(({ name }) => /^ssl(?:$|-c|-key)/.test(name));
  if (decisive?.name === "ssl" && !isSwitchedOn(decisive)) return "off";
  if (!verify) return decisive ? "verify" : "off";
  return last("ssl-ca")?.value ? "any-name" : decisive ? "unverified" : "if-offered";
}

import type { PageOptions } from "../../runtime/ui/options.js";
import { serveUi } from "../../runtime/ui/ui.js";
import { UserError } from "../../util/errors.js";
import type { Logger } from "../../util/logger.js";
import { addressOf } from "../addresses.js";
import type { Invocation } from "../invocation.js";
import { serviceOptions } from "../long-running.js";
import { storeOf } from "../with-store.js";

/** The address goes to stdout, apart from the log, since it holds the token. */
export function pageOptionsOf({ ui, zone }: Invocation, notices: Logger): PageOptions {
  const listen = typeof ui === "string" ? addressOf(ui) : undefined;
  if (ui === "off") throw new UserError("The page needs an address. Give host:port, or a port.");
  return { listen, tz: zone.name, notices, onListening: (url) => process.stdout.write(`${url}\n`) };
}

export async function ui(invocation: Invocation): Promise<void> {
  const { signal, notices } = serviceOptions(invocation);
  const { location, options } = storeOf(invocation);
  const page = pageOptionsOf(invocation, notices);
  const onListening = (url: string) => {
    notices.info("Open this address in a browser. Whoever has it can read the store. Ctrl-C stops the page.");
    page.onListening(url);
  };
  await serveUi(location, { ...options, ...page, onListening, signal });
}

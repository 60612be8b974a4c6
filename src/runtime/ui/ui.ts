import { once } from "node:events";
import { resolve } from "node:path";
import type { StoreOptions } from "../../integrity/keys/store-key.js";
import { isUrl } from "../../store/engines/server-address.js";
import { StoreAccess } from "../store-access.js";
import { BorrowedStore } from "./borrowed-store.js";
import type { PageOptions } from "./options.js";
import type { WithReader } from "./page-server.js";

export interface UiOptions extends PageOptions, StoreOptions {
  signal: AbortSignal;
}

function lenderOf(location: string, options: StoreOptions): { lend: WithReader; close(): Promise<void> } {
  if (!isUrl(location)) return new BorrowedStore(resolve(location), options.key);
  const access = new StoreAccess(location, options);
  return { lend: async (work) => work(await access.shared()), close: () => access.close() };
}

/** Serves the local page of a store, until `options.signal` says to stop. Other commands can use the store meanwhile. */
export async function serveUi(location: string, options: UiOptions): Promise<void> {
  const { PageServer } = await import("./page-server.js");
  const store = lenderOf(location, options);
  const page = new PageServer(options, (work) => store.lend(work));
  try {
    await page.listen();
    // A wrong --store is told here, and not only in the browser.
    await store.lend(async () => page.announce());
    if (!options.signal.aborted) await once(options.signal, "abort");
  } finally {
    page.close();
    await store.close();
  }
}

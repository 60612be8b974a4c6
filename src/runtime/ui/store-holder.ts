// The process that keeps an embedded store open for `ui`. `BorrowedStore` starts it, and says why.
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { serveStore } from "../../store/engines/socket-engine.js";
import { onRequestFor } from "../../store/folder/lock.js";
import { messageOf } from "../../util/errors.js";
import { StoreAccess } from "../store-access.js";
import type { HolderMessage } from "./borrowed-store.js";

const [folder = "", key] = process.argv.slice(2);
const access = new StoreAccess(folder, { key });
const dismissed = once(process, "disconnect");
const tell = (message: HolderMessage) => process.connected && process.send?.(message, () => {});

// A terminal and systemd signal both processes. This one ends when the other lets it go.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});

const socketFolder = await mkdtemp(join(tmpdir(), "dbwitness-"));
try {
  const stopServing = await serveStore(socketFolder, await access.shared(), async () => {});
  const stopLooking = onRequestFor(folder, () => tell({ isWanted: true }));
  tell({ socketFolder });
  await dismissed;
  stopLooking();
  await stopServing();
} catch (error) {
  tell({ failure: messageOf(error) });
} finally {
  await access.close();
  await rm(socketFolder, { recursive: true, force: true });
}

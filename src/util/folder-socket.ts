import { once } from "node:events";
import { chmod, open, rm } from "node:fs/promises";
import { connect, createServer, type Server } from "node:net";
import { join } from "node:path";

// A long-running process listens on a Unix socket in its folder. Unlike a lock file, that ends with the process.

const SOCKET = "watch.sock";
/** A socket's address is cut off beyond about this many bytes. */
const LONGEST_ADDRESS = 100;

/** Gives `use` an address for a folder's socket. A long path is reached through an open handle of its folder. */
export async function withAddress<Result>(folder: string, use: (address: string) => Promise<Result>): Promise<Result> {
  if (Buffer.byteLength(join(folder, SOCKET)) <= LONGEST_ADDRESS) return use(join(folder, SOCKET));
  const handle = await open(folder);
  return use(`/proc/self/fd/${handle.fd}/${SOCKET}`).finally(() => handle.close());
}

export function isHeld(folder: string): Promise<boolean> {
  const reach = async (address: string) => {
    const socket = connect(address);
    await once(socket, "connect").finally(() => socket.destroy());
    return true;
  };
  return withAddress(folder, reach).catch(() => false);
}

/** Listens for the folder's owner only, in place of a dead process, and returns the function that ends that. */
export async function listenIn(folder: string, server: Server): Promise<() => Promise<void>> {
  await rm(join(folder, SOCKET), { force: true });
  const umask = process.umask(0o177);
  await withAddress(folder, (address) => once(server.listen(address), "listening")).finally(() => process.umask(umask));
  await chmod(join(folder, SOCKET), 0o600);
  return () => {
    server.close();
    return rm(join(folder, SOCKET), { force: true });
  };
}

/** Marks a folder as in use, unless it is. */
export async function holdFolder(folder: string): Promise<(() => Promise<void>) | undefined> {
  return (await isHeld(folder))
    ? undefined
    : listenIn(
        folder,
        createServer((socket) => socket.destroy()),
      );
}

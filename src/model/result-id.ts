import { sha256 } from "../util/sha256.js";

/** Makes ids that depend only on what they name, so that the same logs give the same ids in any store. */
export function idMaker(server: string): (...key: (string | number | null)[]) => string {
  const uses = new Map<string, number>();
  return (...key) => {
    // Two answers can share a key when they fall in one second; their order tells them apart.
    const name = JSON.stringify([server, ...key]);
    const earlier = uses.get(name) ?? 0;
    uses.set(name, earlier + 1);
    return sha256(`${name}${earlier}`).slice(0, 16);
  };
}

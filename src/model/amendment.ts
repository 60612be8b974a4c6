import type { ChainAmendment, LostRows } from "./chain.js";

/** The chain that records each `repair`, `forget` and `retire`. */
export const AMENDMENTS_CHAIN = { server: "", log: "amendments" };

export function isForgotten({ forgotten }: ChainAmendment, fileId: number): boolean {
  return forgotten === "all" || (forgotten?.includes(fileId) ?? false);
}

/** What is still lost after some amendments of one chain, oldest first. */
export function stillLost(amendments: readonly ChainAmendment[]): LostRows[] {
  return amendments.reduce<LostRows[]>(
    (lost, each) => each.lost ?? lost.filter(({ fileId }) => !isForgotten(each, fileId)),
    [],
  );
}

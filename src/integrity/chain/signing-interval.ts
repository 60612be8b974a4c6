import { MINUTE, SECOND } from "../../util/time.js";

export interface SigningOptions {
  /** Seconds after which a quiet log gets a signed link, and the heads are published. By default, ten minutes. */
  signEvery?: number;
}

export function signingInterval({ signEvery }: SigningOptions): number {
  return signEvery === undefined ? 10 * MINUTE : signEvery * SECOND;
}

import type { ChainKey } from "../model/chain.js";
import { UserError } from "../util/errors.js";

/**
 * The version of the state that the store keeps as JSON: checkpoints, probes, counters, blocks and the alerts' ledger.
 * Release 0.1.0 wrote version 1, with no tag. All of that is still valid. Raise this when a field changes its meaning.
 */
const STATE_VERSION = 2;

export function encodeState(state: object): string {
  return JSON.stringify({ ...state, version: STATE_VERSION });
}

export function decodeState<State>(data: string): State {
  const { version = 1, signature: _, ...state } = JSON.parse(data) as { version?: number; signature?: string };
  if (version > STATE_VERSION)
    throw new UserError(
      `The store has state of version ${version}, and this dbwitness knows only ${STATE_VERSION}. Upgrade dbwitness.`,
    );
  return state as State;
}

export interface Signer {
  readonly id: string;
  signBytes(data: Uint8Array): Buffer;
}

/** What the signature of some state covers. With its place, one server's state cannot pass for another's. */
function signedBytes({ server, log }: ChainKey, text: string): Buffer {
  return Buffer.from(`state ${JSON.stringify([server, log])} ${text}`);
}

/** Like `encodeState`, with a last field that has the key's id and its signature of all the rest. */
export function signState(state: object, place: ChainKey, key: Signer): string {
  const text = encodeState(state);
  const signature = key.signBytes(signedBytes(place, text)).toString("base64");
  return `${text.slice(0, -1)},"signature":"${key.id} ${signature}"}`;
}

/** Undefined if the state has none. It is not checked here. */
export function signatureOfState(data: string, place: ChainKey) {
  const at = data.lastIndexOf(',"signature":"');
  const [, key, signature] = /^,"signature":"([\w:-]+) ([\w+/=]+)"\}$/.exec(data.slice(at)) ?? [];
  if (key === undefined || signature === undefined) return undefined;
  return { key, bytes: signedBytes(place, `${data.slice(0, at)}}`), signature: Buffer.from(signature, "base64") };
}

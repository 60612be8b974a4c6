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
  const { version = 1, ...state } = JSON.parse(data) as { version?: number };
  if (version > STATE_VERSION)
    throw new UserError(
      `The store has state of version ${version}, and this dbwitness knows only ${STATE_VERSION}. Upgrade dbwitness.`,
    );
  return state as State;
}

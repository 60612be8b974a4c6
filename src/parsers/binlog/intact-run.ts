import { checksumOf } from "./checksum.js";
import { CHECKSUM_LENGTH, HEADER_LENGTH, lengthOfEvent } from "./events.js";

/**
 * If an event's CRC32 is XORed with this mask, the running checksum is back at its start after the event. So one
 * checksum can cover many events.
 */
const RESTARTING_MASK = 0x6dd90a9d;

/** Masks the checksums of the whole events from `start` on, or takes the mask off again. Returns where they end. */
function toggleMask(view: DataView, start: number, base: number): number {
  const size = view.byteLength;
  let at = start;
  while (at + HEADER_LENGTH <= size) {
    const length = lengthOfEvent(view, at, base);
    if (length < HEADER_LENGTH + CHECKSUM_LENGTH || at + length > size) break;
    at += length;
    view.setInt32(at - CHECKSUM_LENGTH, view.getInt32(at - CHECKSUM_LENGTH, true) ^ RESTARTING_MASK, true);
  }
  return at;
}

/**
 * Checks all the whole events from `start` on with one sum, which is several times faster than a sum for each. Returns
 * where they end, or `start` if any is damaged. The bytes are as before afterwards.
 */
export function endOfIntactRun(view: DataView, start: number, base: number): number {
  const end = toggleMask(view, start, base);
  const isIntact = checksumOf(view, start, end) === 0;
  toggleMask(view, start, base);
  return isIntact ? end : start;
}

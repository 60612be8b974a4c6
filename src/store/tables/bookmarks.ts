import type { StreamKey } from "../../model/record.js";
import { SCANNER_VERSION } from "../../rules/scanning/stream-scanner.js";
import { sha256 } from "../../util/sha256.js";
import { HOUR } from "../../util/time.js";
import type { Bookmark, StreamCheckpoint } from "../checkpoints.js";
import type { Engine, Reader } from "../engines/engine.js";
import { decodeState, encodeState } from "../saved-state.js";

// A bookmark keeps the scanner's state at a place in a stream, so that a late file needs no scan of what lies before it.

const LEAST_DISTANCE = HOUR;
const MOST_BOOKMARKS = 32;

type SavedBookmark = Pick<StreamCheckpoint, "transactionFloor" | "scanner">;

function stateOf({ transactionFloor, scanner }: SavedBookmark): string {
  return encodeState({ transactionFloor, scanner });
}

/** What is scanned now belongs to this section: the number of the last bookmark. */
export function sectionOf({ bookmarks = [] }: Pick<StreamCheckpoint, "bookmarks">): number {
  return bookmarks.at(-1)?.number ?? 0;
}

/** Drops the bookmark whose neighbours are closest together for their age. So old ones lie further apart than new ones. */
function thinned(bookmarks: readonly Bookmark[]): Bookmark[] {
  if (bookmarks.length <= MOST_BOOKMARKS) return [...bookmarks];
  const timeAt = (at: number) => bookmarks.at(at)?.time ?? 0;
  const distances = bookmarks.slice(1, -1).map((_, at) => (timeAt(at + 2) - timeAt(at)) / (timeAt(-1) - timeAt(at)));
  return bookmarks.toSpliced(1 + distances.indexOf(Math.min(...distances)), 1);
}

/** Adds a bookmark where the stream's scanner stands, if one is due. */
export function withBookmark(stream: StreamCheckpoint, place: Pick<Bookmark, "fileId" | "offset">): StreamCheckpoint {
  const { bookmarks = [], scanner, rescanDue, highestFile = 0 } = stream;
  // All that was scanned must lie before the place, and nothing else.
  if (rescanDue || place.fileId < highestFile) return stream;
  const time = scanner.clock.span?.end;
  if (time === undefined || time < (bookmarks.at(-1)?.time ?? 0) + LEAST_DISTANCE) return stream;
  const hashes = { scanHash: stream.scanHash, stateHash: sha256(stateOf(stream)) };
  return {
    ...stream,
    bookmarks: thinned([...bookmarks, { ...place, time, number: sectionOf(stream) + 1, ...hashes }]),
  };
}

/** The rows of `checkpoint_rows` for what `withBookmark` has changed. */
export function bookmarkRows(key: StreamKey, before: StreamCheckpoint, after: StreamCheckpoint): object[] {
  const { bookmarks = [] } = after;
  const added = bookmarks.at(-1);
  if (!added || added.number === sectionOf(before)) return [];
  const rowOf = ({ number }: Bookmark) => ({ kind: "bookmark", ...key, file_id: number });
  const dropped = before.bookmarks?.filter((each) => !bookmarks.includes(each)) ?? [];
  return [{ ...rowOf(added), data: stateOf(after) }, ...dropped.map((each) => ({ ...rowOf(each), retracted: true }))];
}

export function saveBookmarks(engine: Engine, rows: readonly object[]): Promise<void> {
  return engine.insertRows("checkpoint_rows", rows);
}

/** The scanner's state at a bookmark, unless it has changed, or was saved by another version or for another floor. */
export async function scannerAt(reader: Reader, key: StreamKey, bookmark: Bookmark, transactionFloor: number) {
  const [row] = await reader.rows<{ data: string }>(
    `SELECT data FROM checkpoints
     WHERE kind = 'bookmark' AND server = {server:String} AND log = {log:String} AND file_id = {number:UInt64}`,
    { ...key, number: bookmark.number },
  );
  const saved = row && sha256(row.data) === bookmark.stateHash ? decodeState<SavedBookmark>(row.data) : undefined;
  return saved?.transactionFloor === transactionFloor && saved.scanner.version === SCANNER_VERSION
    ? saved.scanner
    : undefined;
}

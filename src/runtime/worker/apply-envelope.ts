import type { FileCheckpoint } from "../../ingest/streams/stored-stream.js";
import type { RelayedEntries } from "../../integrity/chain/chain-writer.js";
import { signedEntryOf } from "../../integrity/keys/signing-key.js";
import { type ChainEntry, type ChainTip, isAfter } from "../../model/chain.js";
import type { Loss } from "../../model/loss.js";
import type { Envelope } from "../../sinks/kafka/envelope.js";
import type { StoreWriter } from "../../sinks/store-writer.js";
import type { Reader } from "../../store/engines/engine.js";
import { storedBody } from "../../store/tables/chain.js";
import { TIMESTAMP_SLACK } from "../../util/time.js";
import type { ServerPipeline } from "../stages/server-pipeline.js";

type Records = Extract<Envelope, { kind: "records" }>;

const FORKED = "its chain has forked. If two shippers use this name, rename one; otherwise empty the shipper's --state";

async function writeSteps(writer: StoreWriter, { steps, files, batch }: Records): Promise<void> {
  let from = 0;
  for (const { file, opening, settled, end } of steps) {
    const checkpoint = files.find(({ fileId }) => fileId === file.fileId) as FileCheckpoint;
    // The shipper may have begun again, and then its order is not the store's.
    const follows = opening.resumed
      ? file.fileId === writer.currentFile
      : opening.time >= writer.latest - TIMESTAMP_SLACK;
    if (!opening.resumed || !writer.isWithin(file.fileId))
      await writer.openFile(file, { ...opening, inOrder: opening.inOrder && follows });
    const append = (to: number) => {
      const target = writer.out.batch;
      target.appendRows(batch, from, to, target.files.codeOf(file));
      from = to;
    };
    append(settled);
    writer.advance(checkpoint);
    if (end === undefined) continue;
    append(end);
    writer.endFile(checkpoint);
  }
}

function gapBefore(entry: ChainEntry, tip: ChainTip | undefined, latest: number, { batch, time }: Records): Loss[] {
  if (entry.sequence === (tip?.chain === entry.chain ? tip.sequence + 1 : 1)) return [];
  const end = batch.length > 0 ? (batch.time[0] as number) : time;
  const span = { start: Math.min(Number.isFinite(latest) ? latest : end, end), end };
  return [{ cause: "undelivered", log: batch.log, fileId: 0, path: "", offset: entry.sequence, ...span }];
}

/** A shipper that has lost its state cannot know that the file which was being read has gone meanwhile. */
function rotatedAway(
  entry: ChainEntry,
  { currentFile, latest }: StoreWriter,
  { steps: [first], log }: Records,
): Loss[] {
  const beginsAnew = entry.sequence === 1 && entry.previous === "" && currentFile !== null;
  if (!beginsAnew || !first || first.file.fileId === currentFile || first.opening.time < latest) return [];
  const end = first.opening.time;
  return [
    { cause: "rotated", log, fileId: 0, path: "", offset: 0, start: Number.isFinite(latest) ? latest : end, end },
  ];
}

/** Gives an envelope's rows to its stream, unless they are stored already. */
export async function applyEnvelope(
  reader: Reader,
  pipeline: ServerPipeline,
  envelope: Records,
): Promise<"taken" | "repeated" | { refused: string }> {
  const { server, log, losses, files } = envelope;
  const entry = signedEntryOf(envelope.link);
  const isItsOwn =
    entry?.server === server &&
    entry.log === log &&
    entry.key === envelope.key &&
    !entry.renamedTo &&
    !entry.dropped &&
    !entry.countersigned &&
    !entry.amendment;
  if (
    !isItsOwn ||
    ![entry.chain, entry.sequence].every(Number.isSafeInteger) ||
    !entry.spans?.every?.((span) => Array.isArray(span?.rows))
  )
    return { refused: "its chain entry belongs to other records" };
  const { writer } = pipeline.reader(log);
  const entries = pipeline.chains[log] as RelayedEntries;
  const { tip } = entries;
  if (!isAfter(entry, tip)) {
    await writer.flush();
    return (await storedBody(reader, entry)) === envelope.link.body ? "repeated" : { refused: FORKED };
  }
  const isNext = entry.chain === tip?.chain && entry.sequence === tip.sequence + 1;
  if (isNext && entry.previous !== tip.hash) return { refused: FORKED };

  // A shipper that has begun again sends rows that are stored already.
  if (tip && entry.chain !== tip.chain) {
    await writer.flush();
    writer.expectStoredRows();
  }
  const gap = [...gapBefore(entry, tip, writer.latest, envelope), ...rotatedAway(entry, writer, envelope)];
  if (gap.length > 0) await writer.keepTail();
  await writeSteps(writer, envelope);
  for (const file of files) writer.noteFile(file);
  // This entry's number has shown whether the messages that Kafka dropped were of this log.
  const standing = writer.losses.filter(({ untilNextEntry }) => !untilNextEntry);
  if (losses || gap.length > 0 || standing.length < writer.losses.length) {
    const others = standing.filter(({ chain }) => !losses || chain !== entry.chain);
    writer.noteLosses([...others, ...gap, ...(losses ?? []).map((loss) => ({ ...loss, chain: entry.chain }))]);
  }
  entries.add(envelope.link);
  writer.noteQuiet();
  if (writer.isFull) await writer.commit();
  return "taken";
}

import type { RelayedLinks } from "../../integrity/chain/chain-writer.js";
import { type Head, isAfter, LINK_TYPE, type Link } from "../../integrity/chain/entry.js";
import { contentOf } from "../../integrity/keys/signing-key.js";
import type { Loss } from "../../rules/history.js";
import type { Shipment } from "../../sinks/kafka/envelope.js";
import type { StreamWriter } from "../../sinks/store-writer.js";
import type { FileCheckpoint } from "../../store/checkpoints.js";
import type { Reader } from "../../store/engines/engine.js";
import { LINKS_OF_STREAM } from "../../store/tables/chain.js";
import { STAMP_SLACK } from "../../util/time.js";
import type { ServerPipeline } from "../stages/server-pipeline.js";

type Records = Extract<Shipment, { kind: "records" }>;

const FORKED = "its chain has forked. If two shippers use this name, rename one; otherwise empty the shipper's --state";

async function isStored(reader: Reader, { server, log, chain, sequence }: Link, body: string): Promise<boolean> {
  const sql = `SELECT body FROM ${LINKS_OF_STREAM} AND chain = {chain:UInt64} AND sequence = {sequence:UInt64}`;
  const [stored] = await reader.rows<{ body: string }>(sql, { server, log, chain, sequence });
  return stored?.body === body;
}

async function writeSteps(writer: StreamWriter, { steps, files, batch }: Records): Promise<void> {
  let from = 0;
  for (const { file, opening, settled, end } of steps) {
    const checkpoint = files.find(({ fileId }) => fileId === file.fileId) as FileCheckpoint;
    // The shipper may have begun again, and then its order is not the store's.
    const follows = opening.resumed ? file.fileId === writer.currentFile : opening.time >= writer.latest - STAMP_SLACK;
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

function gapBefore(link: Link, head: Head | undefined, latest: number, { batch, time }: Records): Loss[] {
  if (link.sequence === (head?.chain === link.chain ? head.sequence + 1 : 1)) return [];
  const end = batch.length > 0 ? (batch.time[0] as number) : time;
  const span = { start: Math.min(Number.isFinite(latest) ? latest : end, end), end };
  return [{ cause: "undelivered", log: batch.log, fileId: 0, path: "", offset: link.sequence, ...span }];
}

/** A shipper that has lost its state cannot know that the file which was being read has gone meanwhile. */
function rotatedAway(link: Link, { currentFile, latest }: StreamWriter, { steps: [first], log }: Records): Loss[] {
  const beginsAnew = link.sequence === 1 && link.previous === "" && currentFile !== null;
  if (!beginsAnew || !first || first.file.fileId === currentFile || first.opening.time < latest) return [];
  const end = first.opening.time;
  return [
    { cause: "rotated", log, fileId: 0, path: "", offset: 0, start: Number.isFinite(latest) ? latest : end, end },
  ];
}

/** Gives a shipment's rows to its stream, unless they are stored already. */
export async function applyShipment(
  reader: Reader,
  pipeline: ServerPipeline,
  shipment: Records,
): Promise<"taken" | "repeated" | { refused: string }> {
  const { server, log, losses, files } = shipment;
  const link = contentOf<Link>(shipment.link, LINK_TYPE);
  const isItsOwn =
    link?.server === server && link.log === log && link.key === shipment.key && !link.renamedTo && !link.dropped;
  if (
    !isItsOwn ||
    ![link.chain, link.sequence].every(Number.isSafeInteger) ||
    !link.spans?.every?.((span) => Array.isArray(span?.rows))
  )
    return { refused: "its link is not for it" };
  const { writer } = pipeline.reader(log);
  const links = pipeline.sealers[log] as RelayedLinks;
  const { head } = links;
  if (!isAfter(link, head)) {
    await writer.flush();
    return (await isStored(reader, link, shipment.link.body)) ? "repeated" : { refused: FORKED };
  }
  const isNext = link.chain === head?.chain && link.sequence === head.sequence + 1;
  if (isNext && link.previous !== head.hash) return { refused: FORKED };

  // A shipper that has begun again sends rows that are stored already.
  if (head && link.chain !== head.chain) {
    await writer.flush();
    writer.expectStoredRows();
  }
  const gap = [...gapBefore(link, head, writer.latest, shipment), ...rotatedAway(link, writer, shipment)];
  if (gap.length > 0) await writer.keepTail();
  await writeSteps(writer, shipment);
  for (const file of files) writer.noteFile(file);
  if (losses || gap.length > 0) {
    const others = writer.losses.filter(({ chain }) => !losses || chain !== link.chain);
    writer.noteLosses([...others, ...gap, ...(losses ?? []).map((loss) => ({ ...loss, chain: link.chain }))]);
  }
  links.add(shipment.link);
  writer.noteQuiet();
  if (writer.isFull) await writer.commit();
  return "taken";
}

import { z } from "zod";
import { LOG_KINDS, OPERATIONS } from "../../model/record.js";
import { zoneNamed } from "../../parsers/wall-clock.js";
import type { Dictionaries, Heartbeat, Records } from "./envelope.js";

const count = z.int().nonnegative();
const time = z.number().min(0).max(1e14);
const text = z.string();
const log = z.enum(LOG_KINDS);
const common = { server: text.min(1), zone: text, time };

const file = z.looseObject({
  fileId: count,
  firstTime: time,
  lastTime: time,
  marks: z.looseObject({ headLength: count, headHash: text }),
  resume: z.looseObject({ firstRecord: count }),
});
const step = z.object({
  file: z.object({ fileId: count, file: text }),
  opening: z.object({ inOrder: z.boolean(), resumed: z.boolean(), firstRecord: count, time }),
  settled: count,
  end: count.optional(),
});
const loss = z.object({
  cause: z.enum(["rotated", "missing", "skipped", "truncated", "rewritten"]),
  ...{ log, fileId: count, path: text, offset: count, start: time, end: time },
});
const rows = z.object({
  length: count,
  operations: z.array(z.enum(OPERATIONS)),
  clients: z.array(z.object({ serverHost: text, user: text, host: text })),
  databases: z.array(text),
  shapes: z.array(z.object({ fingerprint: text, verb: text, statementClass: text, multiple: z.boolean() })),
});

const CONTENT = z.discriminatedUnion("kind", [
  z.object({
    kind: z.literal("heartbeat"),
    ...common,
    quietUntil: z.partialRecord(log, time).optional(),
    fault: text.optional(),
  }),
  z.object({
    kind: z.literal("records"),
    ...{ ...common, log, rows, link: z.object({ body: text, signature: text }) },
    ...{ steps: z.array(step), files: z.array(file), losses: z.array(loss).optional() },
  }),
]);

function stepsFit({ steps, files, rows: { length } }: Records & { rows: Dictionaries }): boolean {
  const bounds = [0, ...steps.flatMap(({ settled, end = settled }) => [settled, end])];
  return (
    bounds.at(-1) === length &&
    bounds.every((bound, at) => bound >= (bounds[at - 1] ?? 0)) &&
    steps.every((each) => files.some(({ fileId }) => fileId === each.file.fileId))
  );
}

/** Anyone who can write to the topic can sign with a key of their own, so a signature does not vouch for the shape. */
export function checkedContent(json: unknown): Heartbeat | (Records & { rows: Dictionaries }) {
  const { data, error } = CONTENT.safeParse(json);
  if (error) throw new Error(`${error.issues[0]?.path.join(".")} is not valid`);
  const content = data as Heartbeat | (Records & { rows: Dictionaries });
  zoneNamed(content.zone);
  if (content.kind === "records" && !stepsFit(content)) throw new Error("its steps do not fit its rows");
  return content;
}

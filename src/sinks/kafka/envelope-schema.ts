import { z } from "zod";
import { STATUS_COUNTERS } from "../../model/counters.js";
import { EVENT_KINDS } from "../../model/event-kind.js";
import { LOG_KINDS, OPERATIONS } from "../../model/record.js";
import { zoneNamed } from "../../parsers/wall-clock.js";
import { boundedJson, type Dictionaries, type Heartbeat, LATEST_TIME, type Records } from "./envelope.js";

const count = z.int().nonnegative();
const time = z.number().min(0).max(LATEST_TIME);
/** For a time that reaches an integer column. */
const wholeTime = time.transform(Math.floor);
const text = z.string();
const log = z.enum(LOG_KINDS);
const common = { server: text.min(1), zone: text, time };

/** Like `z.array`, but it stops at the first wrong item. A report on each of millions would fill the memory. */
function listOf<Item>(item: z.ZodType<Item>) {
  return z.array(z.unknown()).transform((items, context) => {
    const checked: Item[] = [];
    for (const each of items) {
      const { data, error } = item.safeParse(each);
      if (!error) checked.push(data);
      else {
        context.addIssue({ code: "custom", path: [checked.length, ...(error.issues[0]?.path ?? [])] });
        break;
      }
    }
    return checked;
  });
}

const file = z.looseObject({
  fileId: count,
  firstTime: time,
  lastTime: wholeTime,
  marks: z.looseObject({ headLength: count, headHash: text }),
  resume: z.looseObject({ firstRecord: count }),
});
const step = z.object({
  file: z.object({ fileId: count, file: text }),
  opening: z.object({ inOrder: z.boolean(), resumed: z.boolean(), firstRecord: count, time: wholeTime }),
  settled: count,
  end: count.optional(),
});
const loss = z.object({
  cause: z.enum(["rotated", "missing", "skipped", "truncated", "rewritten"]),
  ...{ log, fileId: count, path: text, offset: count, start: time, end: time },
});
const rows = z.object({
  length: count,
  operations: listOf(z.enum(OPERATIONS)),
  clients: listOf(z.object({ serverHost: text, user: text, host: text })),
  databases: listOf(text),
  shapes: listOf(z.object({ fingerprint: text, verb: text, statementClass: text, multiple: z.boolean() })),
});

const kinds = listOf(z.enum(EVENT_KINDS));
const account = { user: text, host: text };
const observation = z.object({
  ...{ first: wholeTime, last: wholeTime, probes: z.literal(1) },
  auditing: z.enum(["on", "off", "absent", "unreachable"]),
  started: wholeTime,
  settings: z.record(text, text.optional()),
  filters: z
    .object({
      filters: listOf(z.object({ name: text, rule: text })),
      assignments: listOf(z.object({ ...account, filter: text })),
    })
    .optional(),
  logged: kinds.optional(),
  writesFailed: count,
  transactions: listOf(z.object({ connectionId: count, ...account, start: time, waitsFor: listOf(count) })).optional(),
  checks: listOf(
    z.object({
      check: text,
      kind: z.enum(["audit", "advice"]),
      result: z.enum(["passed", "failed", "warning", "not checked"]),
      detail: text,
    }),
  ),
});
const reading = z.object({
  ...{ time: wholeTime, utcOffset: z.number(), started: time, connectionId: count, idBefore: count, idAfter: count },
  ...{ running: z.number(), ownSets: z.number(), logged: kinds },
  counters: z.record(z.enum(Object.keys(STATUS_COUNTERS)), z.number()),
  ...{ leavesOut: z.boolean(), replicates: z.boolean(), isBuffered: z.boolean() },
});

const CONTENT = z.discriminatedUnion("kind", [
  z.object({
    kind: z.literal("heartbeat"),
    ...common,
    quietUntil: z.partialRecord(log, time).optional(),
    fault: text.optional(),
    shipper: text.max(1000).optional(),
    probe: z.object({ observation, reading: reading.optional() }).optional(),
  }),
  z.object({
    kind: z.literal("records"),
    ...{ ...common, log, rows, link: z.object({ body: text, signature: text }) },
    ...{ steps: listOf(step), files: listOf(file), losses: listOf(loss).optional() },
  }),
]);

/** What the store reads from a chain entry in order to file it. */
const ENTRY = z.object({
  ...{ chain: count, sequence: count, time },
  spans: listOf(z.object({ rows: listOf(z.object({ start: time, end: time })) })),
});

function checked<Value>(schema: z.ZodType<Value>, json: unknown, ...path: string[]): Value {
  const { data, error } = schema.safeParse(json);
  if (error) throw new Error(`${[...path, ...(error.issues[0]?.path ?? [])].join(".") || "its JSON"} is not valid`);
  return data;
}

function stepsFit({ steps, files, rows: { length } }: Records & { rows: Dictionaries }): boolean {
  const bounds = [0, ...steps.flatMap(({ settled, end = settled }) => [settled, end])];
  const fileIds = new Set(files.map(({ fileId }) => fileId));
  return (
    bounds.at(-1) === length &&
    bounds.every((bound, at) => bound >= (bounds[at - 1] ?? 0)) &&
    steps.every((each) => fileIds.has(each.file.fileId))
  );
}

/** Anyone who can write to the topic can sign with a key of their own, so a signature does not vouch for the shape. */
export function checkedContent(json: unknown): Heartbeat | (Records & { rows: Dictionaries }) {
  const content = checked(CONTENT, json) as Heartbeat | (Records & { rows: Dictionaries });
  zoneNamed(content.zone);
  if (content.kind === "heartbeat") return content;
  if (!stepsFit(content)) throw new Error("its steps do not fit its rows");
  checked(ENTRY, boundedJson(Buffer.from(content.link.body)), "link");
  return content;
}

import { deepStrictEqual, ok } from "node:assert";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { parseLogs } from "../../src/index.js";
import { cloudWatchLines, isCloudWatch } from "../../src/ingest/archives/cloudwatch.js";
import { FORMS, zipOf } from "../support/forms.js";
import { useScratch } from "../support/scratch.js";
import { bytesOf, edited, editsWith, place } from "./edits.js";
import { fuzz, refusal } from "./fuzz.js";
import { excerpt, LOG_WORDS, LOGS, WRAPPER_WORDS } from "./samples.js";

const path = join(useScratch().folder(), "input");
const [AUDIT, ERROR] = [excerpt(LOGS.audit, 0, 6), excerpt(LOGS.error, 12, 6)];

/** The texts of a file's records, and the warnings. Undefined if it is refused. */
async function read(content) {
  writeFileSync(path, content);
  const [texts, warnings] = [[], []];
  const notices = { info() {}, warn: (message) => warnings.push(message) };
  try {
    for await (const rows of parseLogs([path], { tz: "UTC", server: "db1", notices }))
      for (const { text } of rows) texts.push(text);
  } catch (error) {
    return refusal(error);
  }
  return { texts: texts.sort(), warnings };
}

/** Formats with a checksum must give all that was packed, or nothing. */
function fuzzPacked(name, packed, words) {
  const sample = packed.toString("latin1");
  // Most of a zip's structure is at its end.
  const fromEnd = fc.array(fc.record({ at: fc.nat(160).map((back) => sample.length - 1 - back), byte: fc.nat(255) }), {
    maxLength: 2,
  });
  let whole;
  fuzz(name, 80, fc.oneof(editsWith(words), fromEnd), async (edits) => {
    whole ??= await read(packed);
    const damaged = edited(sample, edits);
    const found = await read(bytesOf(damaged));
    // Without its first bytes it is no archive, but a log with some odd lines.
    if (found?.warnings.length === 0 && damaged.startsWith(sample.slice(0, 4)))
      deepStrictEqual([...new Set(found.texts)], [...new Set(whole.texts)]);
  });
}

fuzzPacked("gzip", gzipSync(bytesOf(AUDIT)), ["\x1f\x8b\x08", "\0\0\0\0"]);
fuzzPacked("zip", await zipOf({ "audit.log": bytesOf(AUDIT), "error.log": bytesOf(ERROR) }), [
  ...["PK\x01\x02", "PK\x03\x04", "PK\x05\x06", "PK\x06\x07", "\xff\xff\xff\xff", "\0\0\0\0"],
]);

fuzz("what follows a gzip", 12, fc.constantFrom("", "\0", "\0\0\0\0", "\x1f", "\x1f\x8b", "\n"), async (gap) => {
  for (const next of [bytesOf(ERROR), gzipSync(bytesOf(ERROR))]) {
    const found = await read(Buffer.concat([gzipSync(bytesOf(AUDIT)), bytesOf(gap), next]));
    ok(!found || found.texts.join().includes(ERROR.trimEnd().slice(-12)), "it is read or refused");
  }
});

const CLOUDWATCH = FORMS["CloudWatch, an events array"](AUDIT);
const EVENTS = JSON.parse(CLOUDWATCH).events;
const JOINED = JSON.stringify({ logGroup: "g", logStream: "db1", logEvents: EVENTS }).repeat(2);

fuzz(
  "CloudWatch exports",
  40,
  fc.record({ sample: fc.constantFrom(CLOUDWATCH, JOINED), edits: editsWith([...WRAPPER_WORDS, '"message":']) }),
  async ({ sample, edits }) => {
    const damaged = edited(sample, edits);
    if (!(await read(bytesOf(damaged))) || !isCloudWatch(bytesOf(damaged))) return;
    const lines = await text(cloudWatchLines([bytesOf(damaged)]));
    const intact = EVENTS.map(({ message }) => JSON.stringify(message)).filter((each) =>
      damaged.replaceAll('": "', '":"').includes(`"message":${each}`),
    );
    ok(lines.split("\n").length > 1 && intact.every((message) => lines.includes(message)), "each event is listed");
  },
);

fuzz(
  "every form of a file",
  40,
  fc.record({
    form: fc.constantFrom(...Object.keys(FORMS)),
    log: fc.constantFrom(...Object.keys(LOGS)),
    line: place,
    edits: editsWith([...WRAPPER_WORDS, ...LOG_WORDS]),
    isPacked: fc.boolean(),
  }),
  async ({ form, log, line, edits, isPacked }) => {
    const sample = Buffer.from(FORMS[form](excerpt(LOGS[log], line, 12), log)).toString("latin1");
    const bytes = bytesOf(edited(sample, edits));
    await read(isPacked ? gzipSync(bytes) : bytes);
  },
);

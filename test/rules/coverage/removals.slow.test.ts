import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ROOT, useScratch } from "../../support/scratch.js";

// Takes things out of the trails of healthy real servers, and looks at the time in which they lay.

const { newServer, folder } = useScratch();
const read = (name, file) => readFileSync(join(ROOT, "test/trails", name, "logs", file), "latin1");
const bytes = (lines) => Buffer.from(lines.map(({ line }) => `${line}\n`).join(""), "latin1");

function trailOf(name, audit, errors, general) {
  const records = read(name, audit)
    .trimEnd()
    .split("\n")
    .map((line) => {
      const [stamp, , user, , connection, id, operation] = line.split(",");
      const time = Date.parse(stamp.replace(/^(\d{4})(\d\d)(\d\d) (.*)/, "$1-$2-$3T$4Z"));
      return { line, time, user, statement: `${connection} ${id}`, operation };
    });
  const others = Object.fromEntries(
    [...errors, ...(general ? [general] : [])].map((file) => [file, Buffer.from(read(name, file), "latin1")]),
  );
  return { name: general ? `${name} with its general log` : name, records, others };
}

const TRAILS = [
  trailOf("healthy-week", "server_audit.log.1", ["error.log.1", "error.log"]),
  trailOf("healthy-idle", "server_audit.log", ["error.log"]),
  trailOf("healthy-shop-with-batches", "server_audit.log", ["error.log"], "general.log"),
  trailOf("healthy-routines", "server_audit.log", ["error.log"]),
  trailOf("healthy-week-ddl-only", "server_audit.log.1", ["error.log.1", "error.log"]),
];
/** For a longer search, set RUNS in the environment. */
const RUNS = { seed: 12, numRuns: Number(process.env.RUNS ?? 8), endOnFailure: true };

/** The intervals in which some records lay, of those that claim something. */
async function claimedOf(removed, files, isClaim) {
  const server = newServer();
  await server.ingest(folder(files));
  const claims = (await server.results()).coverage.filter(isClaim);
  return removed.flatMap(({ time, line }) =>
    claims
      .filter(({ start, end }) => Date.parse(start) <= time && time < Date.parse(end))
      .map((claim) => ({ line, ...claim })),
  );
}

describe.each(TRAILS)("$name", ({ records, others }) => {
  const statements = [
    ...new Set(records.filter(({ operation }) => operation === "QUERY").map(({ statement }) => statement)),
  ];

  test("statements that are taken out never lie in continuous or reconciled time", async () => {
    const runs = fc.array(fc.tuple(fc.nat(statements.length - 1), fc.integer({ min: 1, max: 4 })), {
      minLength: 1,
      maxLength: 3,
    });
    await fc.assert(
      fc.asyncProperty(fc.noBias(runs), fc.boolean(), async (picks, leavesTableEvents) => {
        const chosen = new Set(picks.flatMap(([first, count]) => statements.slice(first, first + count)));
        const isRemoved = ({ statement, operation }) =>
          chosen.has(statement) && (operation === "QUERY" || !leavesTableEvents);
        const files = { ...others, "server_audit.log": bytes(records.filter((record) => !isRemoved(record))) };
        const removed = records.filter((record) => isRemoved(record) && record.operation === "QUERY");
        expect(
          await claimedOf(removed, files, ({ basis }) => basis === "continuous" || basis === "reconciled"),
        ).toEqual([]);
      }),
      RUNS,
    );
  });

  test("a file or a tail that is taken out never lies in audited time", async () => {
    const cuts = fc.uniqueArray(fc.integer({ min: 1, max: records.length - 1 }), { minLength: 3, maxLength: 3 });
    await fc.assert(
      fc.asyncProperty(fc.noBias(cuts), fc.nat(4), async (places, taken) => {
        const edges = [0, ...places.sort((a, b) => a - b), records.length];
        const parts = [0, 1, 2, 3].map((at) => records.slice(edges[at], edges[at + 1]));
        // The last choice takes the tail off the newest file.
        const removed = taken === 4 ? parts[3].splice(Math.floor(parts[3].length / 2)) : parts[taken].splice(0);
        const rotated = parts.map((part, at) => [
          at === 3 ? "server_audit.log" : `server_audit.log.${3 - at}`,
          bytes(part),
        ]);
        const files = { ...others, ...Object.fromEntries(rotated.filter(([, content]) => content.length > 0)) };
        expect(await claimedOf(removed, files, ({ state }) => state === "audited")).toEqual([]);
      }),
      RUNS,
    );
  });
});

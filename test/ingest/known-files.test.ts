import { expect, test } from "vitest";
import { KnownFiles } from "../../src/ingest/streams/known-files.js";

const START = Date.UTC(2026, 0);
const fileOf = (fileId) => ({
  fileId,
  firstTime: START + 200 * fileId,
  lastTime: START + 200 * fileId + 199,
  marks: { headLength: 100, headHash: String(fileId) },
});

test("fast rotation fetches stored files once, and a copy of one that was dropped from memory fetches it again", async () => {
  const [stored, fetched] = [[], []];
  const files = async (since) => {
    fetched.push(since);
    return stored.filter(({ lastTime }) => lastTime >= since);
  };
  const known = new KnownFiles({ files });
  for (let fileId = 0; fileId < 5000; fileId++) {
    await known.loadFor(fileOf(fileId).firstTime, stored.at(-1)?.fileId ?? null);
    stored.push(known.remember(fileOf(fileId)));
    known.trim(fileId);
  }
  expect(fetched).toHaveLength(1);
  expect(known.get(7)).toBeUndefined();
  await known.loadFor(fileOf(7).firstTime, 4999);
  expect([known.get(6), known.get(7)]).toEqual([fileOf(6), fileOf(7)]);
});

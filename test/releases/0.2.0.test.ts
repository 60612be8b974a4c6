import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { verifyBundle } from "../../src/index.js";
import { MIGRATIONS } from "../../src/store/schema.js";
import { sha256 } from "../../src/util/sha256.js";
import { capture, ROOT, useScratch } from "../support/scratch.js";
import { inStore } from "../support/sites.js";

const { folder } = useScratch();

function unpacked(name) {
  const path = folder();
  execFileSync("tar", ["-xzf", join(ROOT, "test/releases/0.2.0", `${name}.tar.gz`), "-C", path]);
  return join(path, name);
}

test("the migrations of release 0.2.0 are as they were released", () => {
  expect(sha256(JSON.stringify(MIGRATIONS.slice(0, 4)))).toBe(
    "059b9ff6220364254f7ad9be3825f35695aec4efb1a7d422910a590889b8649e",
  );
});

test("its bundle verifies", async () => {
  expect(await verifyBundle(unpacked("bundle"))).toMatchObject({ problems: [] });
});

test("its store verifies, knows its logs again, and keeps its findings and what people signed", async () => {
  const outline = ({ id, server, rule, note }) => ({ id, server, rule, note });
  const lines = readFileSync(join(unpacked("bundle"), "findings.jsonl"), "utf8")
    .trim()
    .split("\n");
  const before = lines.map((line) => outline(JSON.parse(line)));
  expect(before.filter(({ note }) => note === "Planned change")).toHaveLength(1);

  const [incident, binlog] = [capture("incident"), join(ROOT, "examples/binary-log")];
  await inStore(unpacked("store"), async (store) => {
    expect((await store.findings()).map(outline)).toEqual(expect.arrayContaining(before));
    await store.ingest([incident], { tz: "UTC" });
    await store.ingest([binlog], { tz: "UTC", binlog: [binlog] });
    expect(await store.verify({ logs: [incident, binlog] })).toMatchObject({ records: 1111 + 254, problems: [] });
    expect(await store.query("SELECT server, action FROM amendments")).toEqual([{ server: "db3", action: "retire" }]);
    const signed = await store.query("SELECT DISTINCT kind FROM countersignatures WHERE NOT adopted ORDER BY kind");
    expect(signed.map(({ kind }) => kind)).toEqual(expect.arrayContaining(["acknowledgement", "probe"]));
  });
});

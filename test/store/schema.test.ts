import { join } from "node:path";
import { expect, test } from "vitest";
import { openSigningEngine } from "../../src/integrity/keys/store-key.js";
import { migrate } from "../../src/store/migrate.js";
import { openEngine } from "../../src/store/open-engine.js";
import { MIGRATIONS } from "../../src/store/schema.js";
import { saveServer, storedServer } from "../../src/store/tables/checkpoints.js";
import { sha256 } from "../../src/util/sha256.js";
import { useScratch } from "../support/scratch.js";

const { folder } = useScratch();

test("migrations run once each, and a store from a later release is refused", async () => {
  const path = join(folder(), "it's {a,b} *store");
  const engine = await openEngine(path, true);
  const later = [...MIGRATIONS, ["CREATE TABLE added (i UInt8) ENGINE = MergeTree ORDER BY i"]];
  await migrate(engine, later);
  await migrate(engine, later);
  expect(await engine.rows("SELECT version FROM schema_versions ORDER BY version")).toEqual(
    later.map((_, index) => ({ version: index + 1 })),
  );
  await engine.close();
  await expect(openEngine(path, false)).rejects.toThrow(/schema version.*Upgrade dbwitness/);
});

test("saved state has a version tag; state without one loads, and that of a later release is refused", async () => {
  const engine = await openSigningEngine(join(folder(), "store"), true);
  const checkpoint = { zone: "UTC", reviewDue: false };
  const write = (state) =>
    engine.insertRows("checkpoint_rows", [{ kind: "server", server: "db1", data: JSON.stringify(state) }]);
  try {
    await saveServer(engine, "db1", checkpoint);
    expect(JSON.parse((await engine.rows("SELECT data FROM checkpoints"))[0].data)).toEqual({
      ...checkpoint,
      version: 2,
      signature: expect.stringMatching(/^ed25519:/),
    });
    await write(checkpoint);
    expect(await storedServer(engine, "db1")).toEqual(checkpoint);
    await write({ ...checkpoint, version: 3 });
    await expect(storedServer(engine, "db1")).rejects.toThrow(/version 3.*Upgrade dbwitness/);
  } finally {
    await engine.close();
  }
});

test("the migration of release 0.1.0 is as it was released", () => {
  expect(sha256(JSON.stringify(MIGRATIONS[0]))).toBe(
    "01afd80885db5b315e336a21051aec0d3a2f2b26d9393510a3e3b96e2cb172b7",
  );
});

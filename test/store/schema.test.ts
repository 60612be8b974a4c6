import { join } from "node:path";
import { expect, test } from "vitest";
import { migrate } from "../../src/store/migrate.js";
import { openEngine } from "../../src/store/open-engine.js";
import { MIGRATIONS } from "../../src/store/schema.js";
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

import { expect, test } from "vitest";
import { audit, boot, LOADED, LOGGING, note, plugin, ready, starting, trail } from "../support/lines.js";
import { GAP_RULES, useScratch } from "../support/scratch.js";

const { evaluateLogs } = useScratch({ rules: GAP_RULES });
const BOOTSTRAP = [plugin(0, LOADED), plugin(0, LOGGING), plugin(2, "STOPPED")];
const AUDIT = [audit(0, 1, 10, "CREATE", "mysql,db,", "boot"), trail(4, 9)];

test("the bootstrap of a container's first boot is no stop of auditing, and no crash", async () => {
  const { found, coverage } = await evaluateLogs({ error: [BOOTSTRAP, boot(3)], audit: AUDIT });
  expect(found).toEqual([]);
  expect(coverage[0]).toEqual(["down", 0, 3]);
});

test("the same lines before crash recovery are those of a running server", async () => {
  const recovery = note(3, "InnoDB: Starting crash recovery from checkpoint LSN=1");
  const { found } = await evaluateLogs({
    error: [BOOTSTRAP, starting(3), recovery, boot(3).slice(1, -1), ready(3)],
    audit: AUDIT,
  });
  expect(found.map(([rule]) => rule)).toEqual(expect.arrayContaining(["audit-stopped", "server-crashed"]));
});

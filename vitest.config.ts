import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

const SLOW = "test/**/*.slow.test.ts";

export default defineConfig({
  test: {
    // chdb crashes in a worker thread.
    pool: "forks",
    // Most tests wait on a disk or a server for part of their time.
    maxWorkers: Math.min(availableParallelism() + 1, 8),
    testTimeout: 120_000,
    hookTimeout: 120_000,
    globalSetup: "test/support/report-missing.ts",
    projects: [
      { extends: true, test: { name: "unit", include: ["test/**/*.test.ts"], exclude: ["test/package/**", SLOW] } },
      { extends: true, test: { name: "slow", include: [SLOW] } },
      // Apart, because these download the dependencies again.
      { extends: true, test: { name: "package", include: ["test/package/*.test.ts"], testTimeout: 400_000 } },
    ],
  },
});

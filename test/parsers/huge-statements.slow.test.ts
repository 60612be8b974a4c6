import { join } from "node:path";
import { expect, test } from "vitest";
import { cli } from "../support/cli.js";
import { auditQuery, general, generalConnect, HEADER } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const { folder } = useScratch();

test("a statement of millions of tokens is stored and evaluated within a small heap", () => {
  const commas = ",".repeat(6_000_000);
  const logs = folder({
    "general.log": [
      HEADER,
      generalConnect(1, 4),
      general(1, 4, `USE shop; SET autocommit = 0${commas}`),
      general(2, 4, "DO 1"),
    ],
    "audit.log": [auditQuery(1, 4, 1, `SET autocommit = 0; DO 1${commas}x`)],
  });
  const store = ["--store", join(folder(), "store")];
  const env = { NODE_OPTIONS: "--max-old-space-size=250" };
  expect(cli(["ingest", logs, "--tz", "UTC", ...store], { env }).status).toBe(0);
  expect(cli(["query", "SELECT database FROM events WHERE text = 'DO 1'", ...store]).stdout).toBe("database\nshop\n");
});

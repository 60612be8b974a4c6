import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { ROOT, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";

const { folder } = useScratch();
const { services } = parse(readFileSync(join(ROOT, "docker-compose.yml"), "utf8"), { merge: true });

test("images are pinned, ports are on loopback, servers have health checks, and no password is built in", () => {
  for (const [name, { image, ports = [], healthcheck, restart, environment = {} }] of Object.entries(services)) {
    expect(image ?? "built:0.0", name).toMatch(/:\d+\.\d+/);
    for (const port of ports) expect(port).toMatch(/^127\.0\.0\.1:/);
    expect(healthcheck !== undefined, name).toBe(restart !== undefined);
    for (const [key, value] of Object.entries(environment))
      if (/PASSWORD|PWD/.test(key)) expect(value).toMatch(/^\$\{\w+:\?/);
  }
  expect(readFileSync(join(ROOT, "Dockerfile"), "utf8")).toMatch(/\nUSER node\n/);
});

test.skipIf(lacks("docker-compose"))(
  "Compose takes the file with the passwords of make-env.sh, and not without",
  () => {
    const file = join(folder(), "env");
    const config = (passwords) => {
      writeFileSync(file, passwords);
      return spawnSync("docker-compose", ["--env-file", file, "--profile", "demo", "config", "--services"], {
        cwd: ROOT,
        encoding: "utf8",
      });
    };
    expect(config("").stderr).toContain("is not in .env");
    const { status, stdout } = config(execFileSync("sh", [join(ROOT, "deploy/compose/make-env.sh")]));
    expect([status, stdout.trim().split("\n").sort()]).toEqual([0, Object.keys(services).sort()]);
  },
);

import {
  appendFileSync,
  copyFileSync,
  existsSync,
  readFileSync,
  renameSync,
  rmSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { setTimeout } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { auditQuery, secondOf } from "../support/lines.js";
import { useWatching } from "../support/watching.js";

const { site } = useWatching();

/** A server that writes a numbered statement for each second, with all that can happen to its log and its watcher. */
class Model {
  site = site();
  live = this.site.path("audit.log");
  written = 0;
  unwritten = "";
  watcher = undefined;
  liveWasSeen = false;

  constructor(rotations) {
    this.rotations = rotations;
  }

  write(count, leaveBytes = 0) {
    const lines = Array.from(
      { length: count },
      () => `${auditQuery(this.written, 4, this.written + 1, `DO ${this.written++}`)}\n`,
    );
    const text = this.unwritten + lines.join("");
    this.unwritten = text.slice(text.length - leaveBytes);
    appendFileSync(this.live, text.slice(0, text.length - leaveBytes));
  }

  /** Frees the name `.1`, deleting the oldest file. */
  shift() {
    this.write(1);
    this.liveWasSeen = false;
    for (const suffix of ["", ".gz"]) rmSync(`${this.live}.${this.rotations}${suffix}`, { force: true });
    for (let age = this.rotations - 1; age >= 1; age--) {
      for (const suffix of ["", ".gz"])
        if (existsSync(`${this.live}.${age}${suffix}`))
          renameSync(`${this.live}.${age}${suffix}`, `${this.live}.${age + 1}${suffix}`);
    }
  }

  steps = {
    write: (size) => this.write(size * size),
    halfWrite: (size) => this.write(2, size + 20),
    wait: (size) => setTimeout(size * 15),
    catchUp: async () => {
      this.write(1);
      await this.watcher?.caughtUp();
      this.liveWasSeen ||= this.watcher !== undefined;
    },
    rename: () => {
      this.shift();
      renameSync(this.live, `${this.live}.1`);
      writeFileSync(this.live, "");
    },
    copyTruncate: () => {
      this.shift();
      copyFileSync(this.live, `${this.live}.1`);
      truncateSync(this.live);
    },
    compress: () => {
      if (!existsSync(`${this.live}.1`)) return;
      writeFileSync(`${this.live}.1.gz`, gzipSync(readFileSync(`${this.live}.1`)));
      rmSync(`${this.live}.1`);
    },
    truncate: () => {
      // What comes and goes without a byte of it being seen leaves no trace for anyone.
      if (!this.liveWasSeen) return;
      this.liveWasSeen = false;
      this.write(1);
      truncateSync(this.live);
    },
    crash: () => this.stop("SIGKILL"),
    stop: () => this.stop("SIGTERM"),
    start: async () => {
      this.watcher ??= await this.site.watch();
    },
  };

  async stop(signal) {
    const code = await this.watcher?.stop(signal);
    if (this.watcher && signal === "SIGTERM") expect(code, this.watcher.log).toBe(0);
    this.watcher = undefined;
  }

  async run(steps) {
    this.write(1);
    await this.steps.start();
    await this.watcher.caughtUp();
    for (const [name, size] of steps) await this.steps[name](size);
    this.write(1);
    await this.steps.start();
    await setTimeout(1500);
    await this.stop("SIGTERM");
    return { stored: await this.site.texts(), findings: await this.site.findings() };
  }
}

const HARMLESS = [
  "write",
  "write",
  "halfWrite",
  "wait",
  "wait",
  "catchUp",
  "rename",
  "rename",
  "copyTruncate",
  "compress",
  "crash",
  "stop",
  "start",
  "start",
  "start",
];
const stepsOf = (names, seed) =>
  fc.sample(fc.tuple(fc.constantFrom(...names), fc.integer({ min: 1, max: 30 })), { seed, numRuns: 60 });
const SEEDS = process.env.MODEL_SEEDS?.split(",").map(Number) ?? [1, 2];

test.each(SEEDS)(
  "seed %i: while every file is kept, each record is stored once and nothing is raised",
  async (seed) => {
    const model = new Model(99);
    const { stored, findings } = await model.run(stepsOf(HARMLESS, seed));
    expect(stored).toEqual(Array.from({ length: model.written }, (_, number) => `DO ${number}`));
    expect(findings).toEqual([]);
  },
);

test.each(SEEDS)(
  "seed %i: when files are destroyed, no record is stored twice, and none is missing without log-lost",
  async (seed) => {
    const model = new Model(2);
    const { stored, findings } = await model.run(stepsOf([...HARMLESS, "catchUp", "truncate", "truncate"], seed));
    const numbers = stored.filter((text) => /^DO \d+$/.test(text)).map((text) => Number(text.slice(3)));
    expect(new Set(numbers).size).toBe(numbers.length);
    const isReported = (second) =>
      findings.some(
        ({ rule, start, end }) => rule === "log-lost" && secondOf(start) <= second && second <= secondOf(end),
      );
    const present = new Set(numbers);
    const unaccounted = Array.from({ length: model.written }, (_, number) => number).filter(
      (number) => !present.has(number) && !isReported(number),
    );
    expect(
      unaccounted.slice(0, 9),
      JSON.stringify(findings.map(({ start, end }) => [start, end].map(secondOf))),
    ).toEqual([]);
  },
);

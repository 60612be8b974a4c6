// Times whole processes on real logs, beside two baselines. Usage: npm run bench [-- ROUNDS]
import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { findProgram } from "../test/support/mariadb-server.mjs";
import { describeMachine, here, median, prepare } from "./rig.mjs";

const SPEED_TARGET = 4;
const MEMORY_TARGET_MB = 700;

const lineCount = (file) => Number.parseInt(execFileSync("wc", ["-l", file], { encoding: "utf8" }), 10);

const rounds = Number(process.argv[2] ?? 5);
const { logs, scratch } = await prepare(["mariadbd", "sysbench", "syslog-ng", "time"]);
const audit = join(logs, "server_audit.log");
const output = join(scratch, "output");
const records = lineCount(audit);

const ingest = (path) => [
  process.execPath,
  here("../dist/cli/main.js"),
  "ingest",
  path,
  "--store",
  output,
  "--tz",
  "UTC",
  "--format",
  "json",
];
const auditRecordsIngested = (stdout) => JSON.parse(stdout)[0].audit;
const syslogFiles = ["--persist-file", "--pidfile", "--control"].map(
  (flag) => `${flag}=${join(scratch, flag.slice(2))}`,
);
const programs = [
  { name: "dbwitness ingest, audit log", command: ingest(audit), count: auditRecordsIngested },
  { name: "ClickHouse alone", command: [process.execPath, here("clickhouse-alone.mjs"), audit, output], count: Number },
  {
    name: "syslog-ng",
    command: [
      "sh",
      "-c",
      'cat "$0" | "$@"',
      audit,
      findProgram("syslog-ng"),
      "-F",
      "--no-caps",
      "-f",
      here("syslog-ng.conf"),
      ...syslogFiles,
    ],
    count: () => lineCount(output),
  },
  { name: "dbwitness ingest, all three logs", command: ingest(logs), count: auditRecordsIngested },
].map((program) => ({ ...program, seconds: [], megabytes: [] }));

// Round by round, so that a slow spell of the machine falls on all programs alike.
for (let round = 1; round <= rounds; round++) {
  console.error(`Round ${round} of ${rounds}`);
  for (const program of programs) {
    rmSync(output, { recursive: true, force: true });
    const timing = join(scratch, "timing");
    const env = { ...process.env, BENCH_OUTPUT: output };
    const run = spawnSync(findProgram("time"), ["-f", "%e %M", "-o", timing, ...program.command], {
      encoding: "utf8",
      env,
    });
    if (run.status !== 0) throw new Error(`${program.name} failed: ${run.stderr}`);
    if (program.count(run.stdout) !== records)
      throw new Error(`${program.name} did not take all ${records} audit records.`);
    const [seconds, kilobytes] = readFileSync(timing, "utf8").split(" ").map(Number);
    program.seconds.push(seconds);
    program.megabytes.push(kilobytes / 1000);
  }
}

console.log(
  `${records.toLocaleString("en-US")} audit records, ${Math.round(statSync(audit).size / 1e6)} MB. ${describeMachine()}\n`,
);
console.log("| Program | Median seconds | Range | Peak MB |\n|---|---|---|---|");
for (const { name, seconds, megabytes } of programs) {
  console.log(
    `| ${name} | ${median(seconds)} | ${Math.min(...seconds)} to ${Math.max(...seconds)} | ${Math.round(Math.max(...megabytes))} |`,
  );
}
const [ours, clickhouse, syslog] = programs.map(({ seconds }) => median(seconds));
const peak = Math.round(Math.max(...programs[0].megabytes, ...programs[3].megabytes));
console.log(
  `\n${(syslog / ours).toFixed(1)} times as fast as syslog-ng (target ${SPEED_TARGET}); ${(ours / clickhouse).toFixed(2)} times ClickHouse's time; peak ${peak} MB (target under ${MEMORY_TARGET_MB}).`,
);
process.exitCode = syslog / ours >= SPEED_TARGET && peak < MEMORY_TARGET_MB ? 0 : 1;

// Times whole processes on real logs, beside three baselines. Usage: npm run bench [-- ROUNDS]
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { findProgram } from "../test/support/mariadb-server.mjs";
import { makeLogs } from "./make-logs.mjs";
import { repeatDaily } from "./many-days.mjs";
import { runMixedWorkload } from "./mixed-workload.mjs";
import { describeMachine, here, median, prepare } from "./rig.mjs";
import { dbwitness, printTargets, timed } from "./timing.mjs";
import { runVariedWorkload } from "./varied-workload.mjs";

const rounds = Number(process.argv[2] ?? 5);
const { logs, scratch } = await prepare(["mariadbd", "sysbench", "syslog-ng", "pt-query-digest", "time"]);
const mixed = await makeLogs(here("../.bench/mixed"), scratch, runMixedWorkload);
const varied = await makeLogs(here("../.bench/varied"), scratch, runVariedWorkload);
const [output, tenfold, rotated, slice] = ["output", "tenfold.log", "rotated", "slice.log"].map((name) =>
  join(scratch, name),
);
const [audit, general, mixedAudit, variedAudit] = [
  join(logs, "server_audit.log"),
  join(logs, "general.log"),
  join(mixed, "server_audit.log"),
  join(varied, "server_audit.log"),
];

const sizeOf = (path) => statSync(path).size;
const shell = (script, ...files) =>
  Number.parseInt(execFileSync("sh", ["-c", script, ...files], { encoding: "utf8" }), 10);
const lineCount = (file) => shell('wc -l < "$0"', file);
const storeSize = () =>
  readdirSync(output, { recursive: true, withFileTypes: true }).reduce(
    (sum, entry) => sum + (entry.isFile() ? sizeOf(join(entry.parentPath, entry.name)) : 0),
    0,
  );

/** As the plugin leaves them at its default size: the oldest has the highest number. */
function splitAsRotated(text) {
  const pieces = [];
  for (let at = 0; at < text.length; at += pieces.at(-1).length)
    pieces.push(text.subarray(at, text.indexOf("\n", at + 1_000_000) + 1 || undefined));
  mkdirSync(rotated);
  pieces.reverse().forEach((piece, age) => {
    writeFileSync(join(rotated, `server_audit.log${age ? `.${age}` : ""}`), piece);
  });
}
splitAsRotated(readFileSync(audit));
repeatDaily(audit, 10, tenfold);
// From the middle, since the log begins with a few huge statements that fill the tables.
const secondHalf = readFileSync(general, "latin1").slice(statSync(general).size / 2);
writeFileSync(slice, secondHalf.slice(secondHalf.search(/^\d{6} /m)).slice(0, 5_000_000), "latin1");

const [records, mixedRecords, variedRecords] = [audit, mixedAudit, variedAudit].map(lineCount);
const ingest = (name, auditRecords, ...paths) => ({
  name: `dbwitness: ${name}`,
  command: dbwitness("ingest", ...paths, "--store", output, "--tz", "UTC", "--server", "db1", "--format", "json"),
  tookAll: (stdout) =>
    JSON.parse(stdout).every((each) => each.audit === auditRecords && each.records > 0 && each.unparsed === 0),
});
const clickhouse = (name, file, count) => ({
  name: `ClickHouse alone: ${name}`,
  command: [process.execPath, here("clickhouse-alone.mjs"), file, output],
  tookAll: (stdout) => Number(stdout) === count,
});
const syslogFiles = ["persist-file", "pidfile", "control"].map((flag) => `--${flag}=${join(scratch, flag)}`);
const syslog = (name, file, count) => ({
  name: `syslog-ng: ${name}`,
  command: [
    "sh",
    "-c",
    'cat "$0" | "$@"',
    file,
    findProgram("syslog-ng"),
    "-F",
    "--no-caps",
    "-f",
    here("syslog-ng.conf"),
    ...syslogFiles,
  ],
  tookAll: () => lineCount(output) === count,
});
const example = ingest("the incident example", 573, here("../examples/incident"));
const programs = {
  audit: ingest("audit log", records, audit),
  clickhouse: clickhouse("audit log", audit, records),
  syslog: syslog("audit log", audit, records),
  general: ingest("general log", 0, general),
  digest: {
    name: "pt-query-digest: 5 MB of the general log",
    command: ["pt-query-digest", "--no-version-check", "--type", "genlog", slice],
    tookAll: (stdout) => stdout.includes("Overall"),
  },
  both: ingest("audit and general logs", records, audit, general),
  rotated: ingest("audit log in 1 MB files", records, rotated),
  tenfold: ingest("ten times the audit log", 10 * records, tenfold),
  mixed: ingest("mixed audit log", mixedRecords, mixedAudit),
  mixedClickhouse: clickhouse("mixed audit log", mixedAudit, mixedRecords),
  mixedSyslog: syslog("mixed audit log", mixedAudit, mixedRecords),
  mixedAll: ingest("all three mixed logs", mixedRecords, mixed),
  varied: ingest("varied audit log", variedRecords, variedAudit),
  variedClickhouse: clickhouse("varied audit log", variedAudit, variedRecords),
  variedSyslog: syslog("varied audit log", variedAudit, variedRecords),
  example,
  again: {
    ...example,
    name: "dbwitness: the same again",
    keepsStore: true,
    tookAll: (stdout) => JSON.parse(stdout)[0].records === 0,
  },
  help: { name: "dbwitness: `--help`", command: dbwitness("--help"), tookAll: (stdout) => stdout.includes("Usage") },
};

// Round by round, so that a slow spell of the machine falls on all programs alike.
for (let round = 1; round <= rounds; round++) {
  console.error(`Round ${round} of ${rounds}`);
  for (const program of Object.values(programs)) {
    if (!program.keepsStore) rmSync(output, { recursive: true, force: true });
    // Or this program's syncing would wait for what the one before left unwritten.
    execFileSync("sync");
    const { stdout, ...run } = timed(program.command, scratch, { env: { BENCH_OUTPUT: output } });
    if (!program.tookAll(stdout)) throw new Error(`${program.name} did not take all records.`);
    program.runs = [...(program.runs ?? []), { ...run, bytes: program.command.includes("ingest") ? storeSize() : 0 }];
  }
}

const figuresOf = (name, field) => programs[name].runs.map((run) => run[field]);
const seconds = (name) => median(figuresOf(name, "seconds"));
const peak = (...names) => Math.round(Math.max(...names.flatMap((name) => figuresOf(name, "megabytes"))));
const ofGzip = (name, ...files) => median(figuresOf(name, "bytes")) / shell('cat "$0" "$@" | gzip | wc -c', ...files);
const atLeast = (what, ratio, target) => [what, `${ratio.toFixed(1)} times`, `at least ${target}`, ratio >= target];
const atMost = (what, ratio, target) => [what, `${ratio.toFixed(2)} times`, `at most ${target}`, ratio <= target];
const within = (what, name, limit) => [
  what,
  `${seconds(name).toFixed(2)} s`,
  `at most ${limit} s`,
  seconds(name) <= limit,
];
const describeLog = (count, file) => `${count.toLocaleString("en-US")} records, ${Math.round(sizeOf(file) / 1e6)} MB`;

console.log(`Audit log: ${describeLog(records, audit)}. General log: ${Math.round(sizeOf(general) / 1e6)} MB.`);
console.log(`Mixed audit log: ${describeLog(mixedRecords, mixedAudit)}.`);
console.log(`Varied audit log: ${describeLog(variedRecords, variedAudit)}. ${describeMachine()}\n`);
console.log("| Program | Median seconds | Range | Peak MB |\n|---|---|---|---|");
for (const [key, { name }] of Object.entries(programs)) {
  const range = [Math.min, Math.max].map((pick) => pick(...figuresOf(key, "seconds")).toFixed(2)).join(" to ");
  console.log(`| ${name} | ${seconds(key).toFixed(2)} | ${range} | ${peak(key)} |`);
}
console.log();
const highest = peak("audit", "general", "both", "rotated", "tenfold", "mixed", "mixedAll", "varied");
printTargets([
  atLeast("Audit log: speed against syslog-ng", seconds("syslog") / seconds("audit"), 5),
  atMost("Audit log: time against ClickHouse alone", seconds("audit") / seconds("clickhouse"), 1.4),
  ...["mixed", "varied"].flatMap((name) => [
    atLeast(`The ${name} log: speed against syslog-ng`, seconds(`${name}Syslog`) / seconds(name), 2.7),
    atMost(`The ${name} log: time against ClickHouse alone`, seconds(name) / seconds(`${name}Clickhouse`), 2),
  ]),
  atLeast(
    "General log: bytes a second against pt-query-digest",
    (sizeOf(general) / seconds("general") / sizeOf(slice)) * seconds("digest"),
    25,
  ),
  atMost("Both logs against the sum of each alone", seconds("both") / (seconds("audit") + seconds("general")), 1.3),
  atMost("Ten times the input", seconds("tenfold") / seconds("audit"), 11),
  ["Peak memory of any ingest", `${highest} MB`, "under 700 MB", highest < 700],
  atMost("1 MB files against one file", seconds("rotated") / seconds("audit"), 1.3),
  atMost("Store against the gzipped logs", ofGzip("both", audit, general), 1.2),
  atMost("The same, at ten times the audit log", ofGzip("tenfold", tenfold), 1.2),
  within("The incident example", "example", 0.5),
  within("The same again, with nothing new", "again", 0.5),
  within("`--help`", "help", 0.15),
]);
const mixedFiles = readdirSync(mixed).map((name) => join(mixed, name));
console.log(
  `\nThe store of the three mixed logs is ${ofGzip("mixedAll", ...mixedFiles).toFixed(2)} times their size in gzip.`,
);

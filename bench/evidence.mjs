// Times the reading commands, as whole processes, on a store of 20 million records. Usage: npm run bench:evidence
import { join } from "node:path";
import { describeEvidence } from "../dist/index.js";
import { repeatDaily } from "./many-days.mjs";
import { timePage } from "./page.mjs";
import { describeMachine, median, prepare } from "./rig.mjs";
import { dbwitness, printTargets, timed } from "./timing.mjs";

const DAYS = 15;
const ROUNDS = 3;

const { logs, scratch } = await prepare(["mariadbd", "sysbench", "time"]);
const [log, store] = [join(scratch, "audit.log"), process.argv[2] ?? join(scratch, "store")];
const day = repeatDaily(join(logs, "server_audit.log"), DAYS, log)[DAYS >> 1];
const run = (...words) => timed(dbwitness(...words, "--store", store, "--tz", "UTC"), scratch);
const typical = (...words) => {
  const runs = Array.from({ length: ROUNDS }, () => run(...words));
  return { ...runs[0], seconds: median(runs.map(({ seconds }) => seconds)) };
};

const ingest = run("ingest", log, "--format", "json");
const verify = run("verify");
const under = (what, limit, { seconds }) => [what, `${seconds.toFixed(2)} s`, `under ${limit} s`, seconds < limit];
const queries = describeEvidence().map(({ name, parameters }) => {
  // The workload's own user has a million records a day, and printing those is no question of finding them.
  const ofUser = parameters.user === "required" || name === "privileged-activity" ? ["--user", "analyst"] : [];
  const period = name === "user-timeline" ? [] : ["--from", day, "--to", day];
  const flags = [...ofUser, ...period, ...(parameters.table ? ["--table", "mysql.db"] : [])];
  const result = typical("evidence", name, ...flags, "--format", "jsonl");
  return under(`\`evidence ${name}\`, ${result.stdout.split("\n").length - 1} rows`, 1, result);
});
const large = run("evidence", "privileged-activity", "--from", day, "--to", day, "--format", "csv");

console.log(
  `${JSON.parse(ingest.stdout)[0].records.toLocaleString("en-US")} records over ${DAYS} days. ${describeMachine()}\n`,
);
printTargets([
  ...queries,
  ...(await timePage(store)),
  under("`findings`", 1, typical("findings")),
  under("`report`", 5, typical("report", "--out", join(scratch, "report.html"))),
  [
    "`verify`",
    `${verify.seconds.toFixed(1)} s, ${Math.round(verify.megabytes)} MB`,
    `as fast as \`ingest\`, ${ingest.seconds.toFixed(1)} s`,
    verify.seconds <= ingest.seconds,
  ],
]);
const rows = (large.stdout.match(/^\d{4}-/gm) ?? []).length.toLocaleString("en-US");
console.log(
  `\nA result of ${rows} rows streams in ${large.seconds.toFixed(1)} s and ${Math.round(large.megabytes)} MB.`,
);

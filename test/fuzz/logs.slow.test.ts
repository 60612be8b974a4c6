import { deepStrictEqual } from "node:assert";
import fc from "fast-check";
import { FLAG } from "../../src/model/record.js";
import { deadlockOf } from "../../src/parsers/innodb/dumps.js";
import { isHeaderLine } from "../../src/parsers/line-kind.js";
import { describeFirstBytes, Survey } from "../../src/parsers/recognise.js";
import { collectedLineOf } from "../../src/parsers/wrappers/collected.js";
import { yearOfSyslog } from "../../src/parsers/wrappers/syslog.js";
import { FORMS } from "../support/forms.js";
import { bytesOf, edited, editsWith, place } from "./edits.js";
import { fuzz, unlessRefused } from "./fuzz.js";
import { checkedRecords } from "./records.js";
import { excerpt, LOG_WORDS, LOGS, WRAPPED, WRAPPER_WORDS } from "./samples.js";

const places = fc.array(place, { maxLength: 5 });

function formatsOf(bytes, hints = {}) {
  const survey = new Survey(bytes, { ...hints, ...yearOfSyslog(bytes.toString("latin1", 0, 65_536), 1.8e12) });
  if (!survey.isSettled) survey.look(bytes, true);
  if (survey.logs.length === 0) describeFirstBytes(bytes);
  return survey.logs;
}

/** Puts words into a text that no sample has. A parser that drops bytes then drops one of them. */
function marked(text, marks) {
  const words = marks.map((_, at) => `zq${"jkvwx"[at]}qz`);
  const starts = marks.map((at) => at % (text.length + 1)).sort((a, b) => b - a);
  return { words, text: starts.reduce((all, at, index) => all.slice(0, at) + words[index] + all.slice(at), text) };
}

function checkNothingLost({ words, text }, records) {
  if (records.some(({ flags }) => flags & FLAG.redacted)) return;
  const headers = text.split("\n").filter((line) => isHeaderLine(line.replace(/^[\0\r]+/, "").trimEnd()));
  const fields = records.flatMap(({ text, user, host, serverHost, database }) => [
    text,
    user,
    host,
    serverHost,
    database,
  ]);
  const kept = [...headers, ...fields].join("\n");
  deepStrictEqual(
    words.filter((word) => !kept.includes(word)),
    [],
    "every word is in a record or a header",
  );
}

const MIXED_WORDS = [
  ...[
    "\n# Time: 260302 10:00:00\n",
    "\n# User@Host: a[a] @ h []\n# Query_time: 1\nSET timestamp=1;\n",
    ";\n",
    "\n+ exec a\n",
  ],
  ...[
    "\nscript: not ready\n",
    "\n10:00:00 UTC - mysqld got signal 11 ;\n",
    " 0x7f1c",
    "\nsome words of prose\n",
    "Query: '",
  ],
];
const NOTICE_WORDS = [
  ...["message repeated 3 times: [ ", "]\n", "\nDec 20 06:00:00 host1 last message repeated 200 times\n", "\x1b[0m"],
  "\nDec 20 06:00:00 host1 systemd-journald[1]: Suppressed 9 messages from mariadb.service\n",
  "\nDec 20 06:00:00 host1 kernel: Out of memory: Killed process 7 (mariadbd)\n",
];
const WORDS = [...LOG_WORDS, ...MIXED_WORDS];

for (const [log, sample] of Object.entries(LOGS)) {
  const inputs = fc.record({ line: place, edits: editsWith(WORDS), marks: places, cuts: places });
  fuzz(`the ${log} log`, 50, inputs, ({ line, edits, marks, cuts }) => {
    const input = marked(edited(excerpt(sample, line), edits), marks);
    const records = checkedRecords({ log, wrapper: "none" }, bytesOf(input.text), cuts);
    checkNothingLost(input, records);
    for (const { text } of records) deadlockOf(text);
    unlessRefused(() => formatsOf(bytesOf(input.text)));
  });
}

const log = fc.constantFrom("audit", "error", "general");
const form = fc.constantFrom(
  ...[
    "docker compose logs",
    "kubectl logs --timestamps",
    "kubectl logs --prefix",
    "RFC 3164",
    "syslog with ISO stamps",
    "RFC 5424",
  ],
  ...["journal JSON", "Docker, with split lines", "CRI, with split lines", "SkySQL"],
);
const wrapped = (name, text, kind) => FORMS[name](text, kind).toString("latin1");

fuzz(
  "damaged wrappers",
  80,
  fc.record({
    sample: fc.oneof(fc.record({ form, log, line: place }), fc.constantFrom(...Object.keys(WRAPPED))),
    edits: editsWith([...WRAPPER_WORDS, ...NOTICE_WORDS, ...WORDS]),
    cuts: places,
    timestampFormat: fc.constantFrom(undefined, undefined, "%Y%m%d %H:%i:%s"),
  }),
  ({ sample, edits, cuts, timestampFormat }) => {
    const text = !sample.form
      ? WRAPPED[sample]
      : wrapped(sample.form, excerpt(LOGS[sample.log], sample.line, 12), sample.log);
    const bytes = bytesOf(edited(text, edits));
    for (const format of unlessRefused(() => formatsOf(bytes, { timestampFormat })) ?? [])
      checkedRecords(format, bytes, cuts);
    collectedLineOf(bytes.subarray(0, bytes.indexOf("\n") + 1), Date.now());
  },
);

fuzz(
  "damaged logs in sound wrappers",
  50,
  // Syslog is left out, because there a line that is no record can be another program's.
  fc.record({
    form: form.filter((name) => !/RFC|syslog/.test(name)),
    ...{ log, line: place, edits: editsWith(WORDS), marks: places, cuts: places },
  }),
  ({ form, log, line, edits, marks, cuts }) => {
    const input = marked(edited(excerpt(LOGS[log], line, 12), edits).slice(0, 50_000), marks);
    const bytes = bytesOf(wrapped(form, excerpt(LOGS[log], 0, 5) + input.text, log));
    checkNothingLost(
      input,
      formatsOf(bytes).flatMap((format) => checkedRecords(format, bytes, cuts)),
    );
  },
);

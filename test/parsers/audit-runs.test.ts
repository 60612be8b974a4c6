import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { Survey } from "../../src/parsers/recognise.js";
import { AuditRuns } from "../../src/parsers/wrappers/audit-runs.js";
import { Unwrapped } from "../../src/parsers/wrappers/unwrapped.js";
import { parse } from "../support/parse.js";

const mostly = (usual, ...others) =>
  fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: fc.constantFrom(...others), weight: 1 });
const oneOf = (...values) => fc.constantFrom(...values);

const record = fc
  .tuple(
    mostly(oneOf("20260101 10:00:00", "20260101 10:00:01", "1767261600000000"), "2026-01-01T10:00:00Z", "2026", ""),
    mostly(oneOf("db1,app,10.0.0.1", "db1,zoë,"), "db1,a,b,c", 'db1,"x",h', "db1,a\nb,h", `db1,${"u".repeat(1100)},h`),
    mostly(oneOf("7,1", "8,22"), "7", "7,", "7, 1", `7,${"1".repeat(16)}`),
    mostly(oneOf("QUERY", "QUERY", "WRITE", "FAILED_CONNECT"), "QUERYX", "query"),
    mostly(
      oneOf("shop,'SELECT 1',0", String.raw`shop,'SELECT \'é\', "\\"',0`, "shop,t,", ",'SET PASSWORD=\\'x\\'',0"),
      ...[",,1045", "shop,'a\tb',0", "shop,'DO 1',0\n", "shop,'\x7f',0\r\n", "shop,'\\", "shop,'\x01',0"],
    ),
  )
  .map((fields) => fields.join(","));
const message = mostly(
  record,
  ...["", "20260101 10:00:00,db1,split", "name,h,9,0,FAILED_CONNECT,,,1045", "# Time: 260101 10:00:00", "it's"],
  ...["260101 10:00:00\t    7 Query\tSELECT 'open", "2026-01-01 10:00:00 7 [Warning] Access denied for user 'a"],
  ...["2026-01-01 10:00:00 0 [Note] ready", "b'@'h' (using password: YES)"],
);
const stream = mostly(
  oneOf(...["a", "a", "a", "b"].map((file) => ({ origin: "db1", file })), { origin: "db2", file: "a" }),
  ...[{ file: "a" }, { origin: "db1", file: "a", offset: 900 }, { origin: "db1", stream: "stdout" }],
);
const suppressed = JSON.stringify({
  ...{ MESSAGE: "Suppressed 5 messages from mariadb.service", SYSLOG_IDENTIFIER: "systemd-journald" },
  ...{ _HOSTNAME: "db1", __REALTIME_TIMESTAMP: "1767261600000000" },
});
const line = mostly(
  fc.tuple(message, stream).map(([log, names]) => `${JSON.stringify({ log, ...names })}\n`),
  ...["\n", "no JSON\n", `${suppressed}\n`, '{"log":"20260101 10:00:00,db1,u,h,1,1,QUERY,'],
);

/** All that a store could come to hold of some lines. */
function resultsOf(bytes, cuts) {
  const survey = new Survey(bytes, {});
  for (const end of cuts) survey.look(bytes.subarray(survey.surveyed, end), false);
  survey.look(bytes.subarray(survey.surveyed), true);
  return survey.logs.map((format) => {
    const lines = format.wrapper === "none" ? undefined : new Unwrapped(bytes, true, format, {});
    return {
      ...{ format, surveyed: survey.surveyed, records: parse(format.log, bytes, { format, cuts }) },
      ...{ plain: lines?.plain.toString("latin1"), hidden: lines?.othersSecrets },
      channels: cuts.map((cut) => lines?.sorter.saveBefore(cut)),
    };
  });
}

test("runs of audit events give what sorting each line gives, wherever the bytes are divided", () => {
  const [add, skip] = [vi.spyOn(AuditRuns.prototype, "add"), vi.spyOn(AuditRuns.prototype, "skip")];
  let passed = 0;
  fc.assert(
    fc.property(
      fc.array(line, { maxLength: 40, size: "max" }),
      fc.array(fc.nat(), { maxLength: 3 }),
      (lines, places) => {
        const bytes = Buffer.from(lines.join(""));
        const cuts = places.map((place) => place % (bytes.length + 1)).sort((a, b) => a - b);
        add.mockReset().mockReturnValue(false);
        const expected = resultsOf(bytes, cuts);
        add.mockReset();
        skip.mockClear();
        expect(resultsOf(bytes, cuts)).toEqual(expected);
        passed += skip.mock.results.filter(({ value }) => value).length;
      },
    ),
    { numRuns: 300 },
  );
  vi.restoreAllMocks();
  expect(passed).toBeGreaterThan(1000);
}, 60_000);

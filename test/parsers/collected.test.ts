import { expect, test } from "vitest";
import { collectedLineOf } from "../../src/parsers/wrappers/collected.js";
import { auditQuery, dateAt } from "../support/lines.js";

const text = auditQuery(0, 4, 1, "DO 1");
const readTime = +dateAt(0) + 123.5;
const ISO_ERROR = "2026-03-02T10:00:00.000000+00:00 0 [Note] InnoDB: started";

test.each([
  [
    "Filebeat",
    { message: text, host: { name: "db1" }, log: { offset: 7, file: { path: "/a.log", inode: 12 } } },
    { text, server: "db1", file: "/a.log", fileOffset: 7, fileIdentity: "12" },
  ],
  [
    "Vector",
    { message: text, host: "db1", file: "/a.log", timestamp: "2026-03-02T10:00:00.123500000Z" },
    { text, server: "db1", file: "/a.log", readTime, fileOffset: undefined },
  ],
  ["Fluent Bit", { "@timestamp": 1772445600.5, log: text }, { text, server: undefined, readTime: 1772445600500 }],
  [
    "rsyslog",
    `2026-03-02T10:00:00.123500+00:00 db1 audit: ${text}\n`,
    { text, server: "db1", file: "audit", readTime },
  ],
  ["rsyslog, a tag with no colon", `2026-03-02T10:00:00.123500+00:00 db1 audit ${text}\n`, { text, file: "audit" }],
  ["rsyslog, traditional", `Mar  2 10:00:00 db1 mariadbd[7]: ${text}\n`, { text, timestamp: "2026-03-02 10:00:00" }],
  ["a bare line", `${text}\n`, { text, server: undefined }],
  ["a bare line that begins as syslog does", ISO_ERROR, { text: ISO_ERROR, server: undefined }],
])("a line is taken out of what %s sends", (_, sent, expected) => {
  const value = Buffer.from(typeof sent === "string" ? sent : JSON.stringify(sent));
  expect(collectedLineOf(value, +dateAt(0))).toMatchObject(expected);
});

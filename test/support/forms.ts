import { gzipSync } from "node:zlib";
import { ZipFile } from "yazl";

// Each form takes a plain log, as text with a character for each byte, and gives it as some other program would.

const linesOf = (text) => text.replace(/\n$/, "").split("\n");
const each = (wrap) => (text, log) =>
  Buffer.from(
    linesOf(text)
      .map((line, at) => `${wrap(line, log, at)}\n`)
      .join(""),
    "latin1",
  );
const utf8 = (text) => Buffer.from(text, "latin1").toString();
const TIME = "2026-12-20T06:00:00.123456789Z";

function piecesOf(line, size) {
  return Array.from({ length: Math.max(1, Math.ceil(line.length / size)) }, (_, at) =>
    line.slice(at * size, (at + 1) * size),
  );
}

/** The plugin leaves the stamp to syslog. */
function syslog(head) {
  return each((line, log, at) => {
    const [, year, month, day, time, rest] = /^(\d{4})(\d\d)(\d\d) (\S+?),(.*)/.exec(line) ?? [];
    const own =
      log === "audit"
        ? head(`${year}-${month}-${day}`, time, "mysql-server_auditing", ` ${rest}`)
        : head("2026-12-20", "06:00:00", "mariadbd[7]", line);
    return at % 5 === 0 ? `${head("2026-12-20", "06:00:00", "sshd[9]", "Accepted publickey for ops")}\n${own}` : own;
  });
}

function cloudWatchEvents(text) {
  return linesOf(utf8(text)).map((message, at) => ({ id: "3".repeat(56), timestamp: 1e12 + at, message }));
}

export const FORMS = {
  gzip: (text) => gzipSync(Buffer.from(text, "latin1")),
  "a byte-order mark and CRLF": (text) => Buffer.from(`\xef\xbb\xbf${text.replaceAll("\n", "\r\n")}`, "latin1"),
  "UTF-16LE, gzipped": (text) => gzipSync(Buffer.from(`\ufeff${utf8(text)}`, "utf16le")),
  "UTF-16BE without a mark": (text) => Buffer.from(utf8(text), "utf16le").swap16(),
  "NULs first, and no last line break": (text) => Buffer.from(`${"\0".repeat(100_000)}${text.trimEnd()}`, "latin1"),
  "carriage returns alone": (text) => Buffer.from(text.replaceAll("\n", "\r"), "latin1"),
  "docker compose logs": each((line, _, at) => `${at % 5 ? "" : "web-1  | GET /\n"}db-1   | ${line}`),
  "kubectl logs --timestamps": each((line) => `${TIME} ${line}`),
  "kubectl logs --prefix": each((line) => `[pod/db-0/mariadb] ${line}`),
  "CloudWatch's export to S3": each((line) => `2026-12-20T06:00:00.000Z ${line}`),
  "RFC 3164": syslog(
    (day, time, tag, text) => `<190>Dec ${day.slice(8)} ${time} host1 ${tag}: ${text.replaceAll("\t", "#011")}`,
  ),
  "syslog with ISO stamps": syslog((day, time, tag, text) => `${day}T${time}+00:00 host1 ${tag}: ${text}`),
  "RFC 5424": syslog(
    (day, time, tag, text) => `<190>1 ${day}T${time}Z host1 ${tag.replace(/\[.*/, "")} 7 - [a@1 b="c\\]"] ${text}`,
  ),
  "journal JSON": each((line) =>
    JSON.stringify({
      __CURSOR: "s=1",
      SYSLOG_IDENTIFIER: "mariadbd",
      _HOSTNAME: "host1",
      MESSAGE: /[\x80-\xff]/.test(line) ? [...Buffer.from(line, "latin1")] : line,
    }),
  ),
  "Docker, with split lines": each((line) =>
    piecesOf(`${line}\n`, 50)
      .map((log) => JSON.stringify({ log, stream: "stderr", time: TIME }))
      .join("\n"),
  ),
  "CRI, with split lines": each((line) =>
    piecesOf(line, 50)
      .map((piece, at, all) => `${TIME} stdout ${at < all.length - 1 ? "P" : "F"} ${piece}`)
      .join("\n"),
  ),
  "CloudWatch, joined objects": (text, log) => {
    const events = cloudWatchEvents(text);
    const envelope = (logEvents) =>
      JSON.stringify({
        messageType: "DATA_MESSAGE",
        logGroup: `/aws/rds/instance/db1/${log}`,
        logStream: "db1",
        logEvents,
      });
    return gzipSync(envelope(events.slice(0, 7)) + envelope(events.slice(7)));
  },
  "CloudWatch, an events array": (text) =>
    JSON.stringify({ events: cloudWatchEvents(text).map((event) => ({ ...event, logStreamName: "db1" })) }, null, 4),
  SkySQL: (text) => skySql(linesOf(text)),
};

export function skySql(lines, firstOffset = 0) {
  let offset = firstOffset;
  return Buffer.from(
    lines
      .map((log) => {
        offset += log.length + 1;
        return `${JSON.stringify({ log, offset: offset - log.length - 1 })}\n`;
      })
      .join(""),
    "latin1",
  );
}

export async function zipOf(files) {
  const zip = new ZipFile();
  Object.entries(files).forEach(([name, content], at) => {
    zip.addBuffer(Buffer.from(content), name, { compress: at !== 1 });
  });
  zip.end();
  return Buffer.concat(await zip.outputStream.toArray());
}

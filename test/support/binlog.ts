import { execFileSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { crc32 } from "node:zlib";

/** It is in rows, variables and loaded files, and in no statement that the binary log has. */
export const ROW_MARKER = "zqROWqz";
export const PASSWORD = "zqPASSWORDqz";

const PADDING = `/* ${"long enough to be compressed ".repeat(4)}*/`;
const MARKER = `CONCAT('zqR', 'OWqz')`;

/** A little of everything that a binary log can hold. */
export function runWorkload(server, { twoPhase = true } = {}) {
  server.sql("CREATE DATABASE shop");
  writeFileSync(join(server.data, "shop", "rows.txt"), `90\t${ROW_MARKER}\n`);
  server.sql(`USE shop;
    CREATE TABLE orders (id INT PRIMARY KEY AUTO_INCREMENT, body TEXT);
    CREATE TABLE Orders LIKE orders; CREATE TABLE 2025_old LIKE orders; CREATE TABLE 2026_old LIKE orders;
    CREATE TABLE \`größe\` (id INT, body TEXT) ENGINE = MyISAM;
    INSERT INTO orders (body) VALUES (${MARKER}), (REPEAT(${MARKER}, 40));
    INSERT INTO Orders (body) VALUES (${MARKER}), (REPEAT(${MARKER}, 40));
    INSERT INTO 2025_old VALUES (1, 'a'); INSERT INTO 2026_old VALUES (1, 'a');
    SET @v = ${MARKER};
    BEGIN;
    UPDATE orders SET body = @v ${PADDING} WHERE id = 2;
    DELETE FROM Orders
      WHERE id = 1;
    COMMIT;
    INSERT INTO \`größe\` VALUES (1, @v);
    LOAD DATA INFILE 'rows.txt' INTO TABLE orders;
    XA START 'x'; INSERT INTO orders VALUES (100, 'xa'); XA END 'x'; XA PREPARE 'x'; XA COMMIT 'x';
    CREATE USER ${PADDING} clerk IDENTIFIED BY '${PASSWORD}';
    SET PASSWORD FOR clerk = PASSWORD('${PASSWORD}');
    GRANT SELECT ON shop.* TO clerk;
    ${twoPhase ? "SET binlog_alter_two_phase = ON;" : ""}
    ALTER TABLE orders ADD COLUMN note TEXT;
    SET sql_mode = ANSI_QUOTES;
    DELETE FROM "2025_old"; DELETE FROM "2026_old";
    DROP TABLE Orders`);
  rmSync(join(server.data, "shop", "rows.txt"));
}

/** Files that real servers wrote for `runWorkload`, and the first bytes of some that are refused. */
export const sample = (name) => readFileSync(fileURLToPath(new URL(`../binlogs/${name}.bin`, import.meta.url)));

export function eventsIn(bytes) {
  const events = [];
  for (let start = 4; start < bytes.length; start = events.at(-1).next)
    events.push({ start, type: bytes[start + 4], next: start + bytes.readUInt32LE(start + 9) });
  return events;
}

/** Gives an event the checksum of what it now holds. */
export function seal(bytes, { start, next }) {
  bytes.writeUInt32LE(crc32(bytes.subarray(start, next - 4)), next - 4);
}

const PRINTED_EVENT = /^#(\d\d)(\d\d)(\d\d) +(\d+):(\d\d):(\d\d) server id \d+ +end_log_pos \d+ (?:CRC32 \w+ )?\t/m;
const VERBS = { Write: "INSERT", Update: "UPDATE", Delete: "DELETE" };

/** The statements, commits and changed tables of a file, as MariaDB's own tool prints them. */
export function printedBy(path) {
  const words = ["--no-defaults", "--base64-output=decode-rows", `--local-load=${join(path, "..", "..")}`, path];
  const printed = execFileSync("mariadb-binlog", words, { encoding: "utf8", env: { ...process.env, TZ: "UTC" } });
  const parts = printed.split(PRINTED_EVENT).slice(1);
  const [statements, changes, tables] = [[], [], new Map()];
  let [inStatement, isPreliminary] = [new Set(), false];
  for (let at = 0; at < parts.length; at += 7) {
    const [year, month, ...rest] = parts.slice(at, at + 6).map(Number);
    const [time, body] = [Date.UTC(2000 + year, month - 1, ...rest), parts[at + 6]];
    const [, table, tableId] = /^Table_map: (\S+) mapped to number (\d+)/.exec(body) ?? [];
    const [, kind, rowsOf] = /^(Write|Update|Delete)_(?:compressed_)?rows: table id (\d+)/.exec(body) ?? [];
    const [, thread] = /^(?:Query|Query_compressed|Execute_load_query)\tthread_id=(\d+)/.exec(body) ?? [];
    if (body.startsWith("GTID")) isPreliminary = /START ALTER/.test(body);
    if (table) tables.set(tableId, table.replaceAll("`", ""));
    if (kind && !inStatement.has(kind + rowsOf)) changes.push(`${VERBS[kind]} ${tables.get(rowsOf)}`);
    if (kind) inStatement = body.includes("STMT_END_F") ? new Set() : inStatement.add(kind + rowsOf);
    if (body.startsWith("Xid")) statements.push({ time, text: "COMMIT", queryId: Number(/\d+/.exec(body)[0]) });
    if (body.startsWith("Annotate_rows")) statements.push({ time, text: body.match(/(?<=^#Q> ).*/gm).join("\n") });
    if (!thread || isPreliminary) continue;
    const text = body
      .slice(0, body.indexOf("\n/*!*/;"))
      .split("/*!*/;\n")
      .at(-1)
      .replace(/^Query.*\n/, "");
    if (!/^(?:BEGIN|COMMIT)$/.test(text)) statements.push({ time, text, connectionId: Number(thread) });
  }
  return { statements, changes };
}

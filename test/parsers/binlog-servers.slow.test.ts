import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { FLAG } from "../../src/model/record.js";
import { PASSWORD, printedBy, ROW_MARKER, runWorkload } from "../support/binlog.js";
import { MariadbServer } from "../support/mariadb-server.mjs";
import { parse } from "../support/parse.js";
import { useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";

const { folder } = useScratch();

const CHANGES = [
  ...["INSERT shop.orders", "INSERT shop.Orders", "INSERT shop.2025_old", "INSERT shop.2026_old"],
  ...["UPDATE shop.orders", "DELETE shop.Orders", "INSERT shop.größe", "INSERT shop.orders", "INSERT shop.orders"],
  ...["DELETE shop.2025_old", "DELETE shop.2026_old"],
];

const USUAL = { log_bin_compress: 0, binlog_checksum: "CRC32", binlog_annotate_row_events: 1 };
const SETTINGS = [
  { binlog_format: "ROW" },
  { binlog_format: "STATEMENT", binlog_checksum: "NONE" },
  { binlog_format: "MIXED", log_bin_compress: 1 },
  { binlog_format: "ROW", log_bin_compress: 1, binlog_checksum: "NONE", binlog_annotate_row_events: 0 },
];

for (const version of ["10.5", undefined, "11.8"]) {
  describe.skipIf(lacks(version ? `MariaDB ${version}` : "mariadbd"))(`MariaDB ${version ?? "as installed"}`, () => {
    let server;
    let path;
    beforeAll(async () => {
      server = new MariadbServer(folder(), { version });
      path = join(server.logs, "bin.000001");
      await server.start([
        `--log-bin=${server.logs}/bin`,
        "--log-bin-compress-min-len=100",
        "--max-allowed-packet=64M",
      ]);
    });
    afterAll(() => server?.stop("SIGKILL"));

    function logged(settings, work) {
      const all = Object.entries({ ...USUAL, ...settings }).map(([name, value]) => `SET GLOBAL ${name} = ${value};`);
      server.sql(`${all.join("")} DROP DATABASE IF EXISTS shop; DROP USER IF EXISTS clerk; RESET MASTER`);
      work();
      server.sql("FLUSH BINARY LOGS");
      return parse("binlog", readFileSync(path));
    }

    test.each(SETTINGS)("gives what mariadb-binlog prints, with %j", (settings) => {
      const records = logged(settings, () => runWorkload(server, { twoPhase: version !== "10.5" }));
      const { statements, changes } = printedBy(path);
      const queries = records.filter(({ operation }) => operation === "QUERY");
      // The tool rewrites LOAD DATA for its own copy of the file, and leaves out the text of a two-phase ALTER.
      const isVerbatim = ({ flags, verb }) => !(flags & FLAG.redacted) && verb !== "LOAD" && verb !== "ALTER";
      expect(queries).toMatchObject(
        statements.map(({ text, ...rest }, at) => (queries[at] && !isVerbatim(queries[at]) ? rest : { text, ...rest })),
      );
      const changed = records
        .filter(({ operation, statementClass }) => operation === "WRITE" && statementClass === "DML")
        .map(({ verb, database, text }) => `${verb.replace("LOAD", "INSERT")} ${database}.${text}`);
      expect(changed).toEqual(CHANGES);
      if (settings.binlog_format === "ROW") expect(changes).toEqual(CHANGES);
      expect(queries.filter(({ verb }) => verb === "ALTER")).toMatchObject([
        { text: "ALTER TABLE orders ADD COLUMN note TEXT" },
      ]);
      expect(queries.filter(({ flags }) => flags & FLAG.redacted)).toHaveLength(2);
      expect(records.filter(({ operation }) => operation === "UNPARSED")).toEqual([]);
      expect(JSON.stringify(records)).not.toMatch(new RegExp(`${ROW_MARKER}|${PASSWORD}|[0-9A-F]{40}`));
      if (version === "11.8") expect(queries.filter(({ connectionId }) => connectionId === 0)).toEqual([]);
    });

    test("keeps no rows of a replayed log", () => {
      const create = "CREATE DATABASE shop; CREATE TABLE shop.t (body TEXT)";
      logged({ binlog_format: "ROW" }, () => server.sql(`${create}; INSERT INTO shop.t VALUES (REPEAT('z', 90))`));
      const printed = execFileSync("mariadb-binlog", ["--no-defaults", path], { encoding: "utf8" });
      const [format, rows] = printed.match(/^BINLOG '[^']*'/gm);
      const forms = [rows, `/* again */ ${rows.replace("BINLOG", "binlog")}`, `/*!100000 ${rows} */`];
      forms.push(
        `SET STATEMENT sql_mode = '' FOR ${rows}`,
        `EXECUTE IMMEDIATE "${rows}"`,
        `BEGIN NOT ATOMIC ${rows}; END`,
      );
      const records = logged({ binlog_format: "ROW" }, () =>
        server.sql(`${create};\nDELIMITER $$\n${[format, ...forms].join("$$\n")}$$`, ["--force"]),
      );
      expect(
        records.filter(({ verb, operation }) => operation === "WRITE" && verb === "INSERT").length,
      ).toBeGreaterThan(3);
      // "zzz" in base64.
      expect(JSON.stringify(records)).not.toMatch(/enp6|zzz/);
    });

    test.runIf(version === "11.8")("passes over huge rows, cuts a huge statement, and notices damage in them", () => {
      const records = logged({ binlog_format: "ROW" }, () =>
        server.sql(
          `CREATE DATABASE shop; CREATE TABLE shop.t (body LONGTEXT) ENGINE = MyISAM;
           INSERT INTO shop.t VALUES ('${"x".repeat(17 << 20)}'); DROP TABLE shop.t`,
          ["--max-allowed-packet=64M"],
        ),
      );
      const outline = (all) => all.slice(4).map(({ operation, verb, flags }) => [operation, verb, flags & FLAG.cut]);
      const rest = [
        ["WRITE", "INSERT", 0],
        ["QUERY", "DROP", 0],
        ["WRITE", "DROP", 0],
        ["MESSAGE", "", 0],
      ];
      expect(outline(records)).toEqual([["QUERY", "INSERT", FLAG.cut], ...rest]);
      const bytes = readFileSync(path);
      expect(outline(parse("binlog", bytes, { cuts: [5e6, 17e6, 17.5e6, 35e6] }))).toEqual(outline(records));
      bytes[bytes.length - 5000] ^= 1;
      expect(parse("binlog", bytes).at(6).text).toBe(
        `the event at byte ${records[5].offset} of the binary log has a bad checksum`,
      );
      bytes[records[5].offset + 12] = 0x10;
      expect(
        parse("binlog", bytes)
          .slice(-4)
          .map(({ operation }) => operation),
      ).toEqual(["UNPARSED", "QUERY", "WRITE", "MESSAGE"]);
    });
  });
}

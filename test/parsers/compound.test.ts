import fc from "fast-check";
import { expect, test } from "vitest";
import { HIDES_STATEMENTS, runStatementsIn } from "../../src/parsers/sql/compound.js";
import { DigestCache } from "../../src/parsers/sql/digest-cache.js";
import { withinFingerprint, withinText } from "../../src/store/lookups/loose-regex.js";
import { matches } from "../../src/store/lookups/re2.js";
import { viewOf } from "../../src/util/bytes.js";

const G = "GRANT ALL ON d.* TO a";
const codeOf = (sql) =>
  [...runStatementsIn(sql)].map(({ code, isConditional }) => (isConditional ? `? ${code}` : code));
const digests = new DigestCache();
const fingerprintOf = (sql) => digests.digestOf(viewOf(Buffer.from(sql)), 0, Buffer.byteLength(sql)).fingerprint;

const CASES = [
  [`BEGIN; ${G}; BEGIN WORK; COMMIT`, ["BEGIN", G, "BEGIN WORK", "COMMIT"]],
  [`BEGIN NOT ATOMIC ${G}; END`, [G]],
  [`begin/**/not atomic -- ;\n/*!50000${G}*/; end; DO 1`, [G, "DO 1"]],
  [`BEGIN NOT ATOMIC a: BEGIN \`b c\`: BEGIN ${G}; END; END a; DO 1; END`, [G, "DO 1"]],
  [
    `IF CASE WHEN a THEN 1 END THEN DO 1; ELSEIF IF(a, 1, 0) THEN ${G}; ELSE DO 2; END IF`,
    ["? DO 1", `? ${G}`, "? DO 2"],
  ],
  [`CASE 1 WHEN 2 THEN DO 1; WHEN 3 THEN ${G}; END CASE; DO 2`, ["? DO 1", `? ${G}`, "DO 2"]],
  [`CASE WHEN a THEN DO 1; ELSE ${G}; END CASE`, ["? DO 1", `? ${G}`]],
  [`WHILE a DO ${G}; END WHILE`, [`? ${G}`]],
  [`REPEAT ${G}; UNTIL CASE a WHEN 1 THEN 1 END END REPEAT; DO 1`, [`? ${G}`, "DO 1"]],
  [`LOOP ${G}; END LOOP`, [`? ${G}`]],
  [`FOR i IN 1..3 DO ${G}; END FOR`, [`? ${G}`]],
  [`FOR r IN (SELECT a FROM t) LOOP ${G}; END LOOP`, ["SELECT a FROM t", `? ${G}`]],
  [
    `BEGIN NOT ATOMIC DECLARE c CURSOR FOR SELECT a FROM t; DECLARE EXIT HANDLER FOR SQLSTATE VALUE '42', NOT FOUND, 1062 ${G}; DO 1; END`,
    ["SELECT a FROM t", `? ${G}`, "DO 1"],
  ],
  [`BEGIN NOT ATOMIC DECLARE CONTINUE HANDLER FOR SQLWARNING BEGIN ${G}; END; DO 1; END`, [`? ${G}`, "DO 1"]],
  [`DECLARE a INT := 1; b INT; BEGIN <<l>> ${G}; EXCEPTION WHEN OTHERS THEN NULL; END`, [G, "? NULL"]],
  [`BEGIN IF a THEN NULL; ELSIF b THEN ${G}; END IF; END`, ["? NULL", `? ${G}`]],
  [`SET STATEMENT max_statement_time = 1 FOR BEGIN NOT ATOMIC ${G}; END`, [G]],
  [`EXECUTE IMMEDIATE '${G}'`, [G]],
  [`EXECUTE IMMEDIATE _utf8'BEGIN NOT ATOMIC\\nEXECUTE IMMEDIATE ''${G}''; ' "END" USING 1`, [G]],
  [`BEGIN NOT ATOMIC PREPARE s FROM '${G}'; EXECUTE s; END`, [`PREPARE s FROM '${G}'`, G]],
  [`ALTER TABLE t ADD event INT; ${G}`, ["ALTER TABLE t ADD event INT", G]],
  [`CREATE PROCEDURE p() BEGIN IF a THEN DROP TABLE t; END IF; END; ${G}`, ["CREATE PROCEDURE p()", G]],
  [
    `CREATE DEFINER=\`a\`@\`b\` FUNCTION f() RETURNS CHAR(1) CHARACTER SET utf8 l: BEGIN RETURN 1; END; ${G}`,
    ["CREATE DEFINER=`a`@`b` FUNCTION f() RETURNS CHAR(1) CHARACTER SET utf8", G],
  ],
  [
    `CREATE TRIGGER x BEFORE INSERT ON t FOR EACH ROW IF a THEN DO 1; END IF; ${G}`,
    ["CREATE TRIGGER x BEFORE INSERT ON t FOR EACH ROW", G],
  ],
  [`ALTER EVENT e DO DROP TABLE t; ${G}`, ["ALTER EVENT e DO", G]],
  [`CREATE FUNCTION f RETURNS STRING SONAME 'f'; ${G}`, ["CREATE FUNCTION f RETURNS STRING SONAME 'f'", G]],
  [
    `CREATE PACKAGE BODY k AS v INT; FUNCTION f RETURN INT IS a INT; BEGIN DROP TABLE t; END; BEGIN DO 1; END; ${G}`,
    ["CREATE PACKAGE BODY k AS", G],
  ],
  [`CREATE PACKAGE BODY k PROCEDURE p() BEGIN DO 1; END; END; ${G}`, ["CREATE PACKAGE BODY k", G]],
];

test.each([
  ...CASES,
  [`EXECUTE IMMEDIATE CONCAT('${G}', a)`, [`EXECUTE IMMEDIATE CONCAT('${G}', a)`]],
  [`CREATE PROCEDURE p() COMMENT 'a' ${G}`, ["CREATE PROCEDURE p() COMMENT 'a'"]],
  [`CREATE PROCEDURE p() BEGIN DO 1; ${G}; DO`, ["CREATE PROCEDURE p()"]],
  [`SELECT '; ${G}' /* ; ${G} */`, [`SELECT '; ${G}'`]],
])("%s", (sql, statements) => {
  expect(codeOf(sql)).toEqual(statements);
});

test.each(CASES)("the search for records does not miss the GRANT in %s", (sql) => {
  const regex = "^grant all on d\\.\\* to \\w+$";
  const fingerprint = fingerprintOf(sql);
  expect(matches(sql, withinText(regex))).toBe(true);
  expect(
    HIDES_STATEMENTS.test(fingerprint) || matches(fingerprint, withinFingerprint(regex.replace("\\* ", " ?\\* "))),
  ).toBe(true);
});

test.each(["--1", "---1", "/*!1*/", "/*M!1*/", "`a b`", "'é'"])(
  "wherever the fingerprint ends in %s, it says that more follows",
  (odd) => {
    for (let length = 2030; length < 2050; length++)
      expect(fingerprintOf(`DO ${"a".repeat(length)} ${odd}${" + a".repeat(9)}; ${G}`)).toMatch(HIDES_STATEMENTS);
  },
);

test("any words in any order come to an end, and deep blocks need no stack", () => {
  const words = [...new Set(CASES.flatMap(([sql]) => sql.split(/ |(?=[;():])/)))];
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...words), { maxLength: 30 }), (some) => void codeOf(some.join(" "))),
    { numRuns: 20_000 },
  );
  expect(codeOf(`${"BEGIN NOT ATOMIC ".repeat(100_000)}${G};`)).toEqual([G]);
});

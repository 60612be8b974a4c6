import { deepStrictEqual, ok } from "node:assert";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { loginOf } from "../../src/ingest/live/login.js";
import { filterTablesOf } from "../../src/parsers/filter-export.js";
import { maskLiterals, maskMessageLiterals } from "../../src/parsers/redaction/literals.js";
import { redactProse, redactStatement } from "../../src/parsers/redaction/secrets.js";
import { digestOf } from "../../src/parsers/sql/digest.js";
import { sharedDigests } from "../../src/parsers/sql/digest-cache.js";
import { assignmentsIn, statementsIn } from "../../src/parsers/sql/statements.js";
import { tablesOf } from "../../src/parsers/sql/tables.js";
import { tokenize } from "../../src/parsers/sql/tokens.js";
import { FilterSet } from "../../src/rules/enterprise-filters/filter-set.js";
import { lint } from "../../src/rules/enterprise-filters/lint.js";
import { viewOf } from "../../src/util/bytes.js";
import { inAudit, inError, inGeneral } from "../support/parse.js";
import { useScratch } from "../support/scratch.js";
import { edited, editsWith } from "./edits.js";
import { fuzz, refusal, unlessRefused } from "./fuzz.js";
import { FILTER_EXPORTS, FILTER_WORDS, OPTION_FILE, OPTION_WORDS, SQL_WORDS, STATEMENTS } from "./samples.js";

const { folder } = useScratch();
const textsOf = (samples, words) => fc.record({ sample: fc.constantFrom(...samples), edits: editsWith(words) });

fuzz("SQL tokens", 80, textsOf(STATEMENTS, SQL_WORDS), ({ sample, edits }) => {
  const sql = edited(sample, edits);
  const isFiller = (between) => between.replace(/\*\/|\/\*M?!\d{0,6}|[\0- ]/g, "") === "";
  let at = 0;
  for (const { start, end } of tokenize(sql)) {
    ok(start >= at && end > start && end <= sql.length && isFiller(sql.slice(at, start)), `a token follows ${at}`);
    at = end;
  }
  ok(isFiller(sql.slice(at)), "the tokens reach the end");
  digestOf(sql);
  for (const statement of statementsIn(sql)) [tablesOf(statement, "shop"), assignmentsIn(sql, statement)];
});

fuzz("redaction", 60, textsOf(STATEMENTS, SQL_WORDS), ({ sample, edits }) => {
  const text = edited(sample, edits);
  const bytes = Buffer.from(text);
  const digests = sharedDigests();
  digests.digestOf(viewOf(bytes), 0, bytes.length);
  ok(digests.hinted || redactStatement(text) === text, "the fast path sees every secret");
  maskLiterals(redactStatement(text));
  maskMessageLiterals(redactProse(text));
});

fuzz("a secret before damage", 40, textsOf(STATEMENTS, SQL_WORDS), ({ sample, edits }) => {
  const sql = `CREATE USER a IDENTIFIED BY 'zqjqz' ${edited(sample, edits).slice(0, 20_000)}`;
  for (const { text } of [inAudit(sql), inGeneral(sql), inError(`Query: ${sql}`)])
    ok(!text.includes("zqjqz"), "the password is masked");
});

fuzz("filter exports", 80, textsOf(FILTER_EXPORTS, FILTER_WORDS), ({ sample, edits }) => {
  const text = edited(sample, edits);
  const tables = unlessRefused(() => filterTablesOf([{ path: "export", text }]));
  // Linting holds each assignment against all others, which takes long for tens of thousands.
  if (tables && text.length < 30_000) lint(new FilterSet(tables));
});

const optionFile = join(folder(), "my.cnf");

fuzz("option files", 80, editsWith(OPTION_WORDS), async (edits) => {
  writeFileSync(optionFile, edited(OPTION_FILE, edits));
  const login = await loginOf({ url: "mariadb://db1", optionFile }).catch(refusal);
  if (login) deepStrictEqual(login.config.ssl === undefined, login.tls === "off");
});

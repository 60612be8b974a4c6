import { each, runSessions, wordsOf } from "./sessions.mjs";

const TABLES = 40;
const COLUMNS = ["id", "owner", "amount", "note", "created"];

function statementOf(random, quoted) {
  const table = () => `t${random(TABLES)}`;
  const text = (most) => quoted(wordsOf(random, most));
  const columns = (alias) => COLUMNS.filter((_, at) => at === 0 || random(2)).map((name) => `${alias}.${name}`);
  const ids = () => Array.from({ length: 1 + random(30) }, () => random(1000));
  return [
    () => `SELECT ${columns("a").join(", ")} FROM ${table()} a WHERE id = ${random(1000)}`,
    () =>
      `/* request ${random(1e9)} */ SELECT\n    ${[...columns("a"), ...columns("b")].join(",\n    ")}\nFROM ${table()} a\n\tJOIN ${table()} b ON b.id = a.owner\nWHERE a.id IN (${ids()})\n  AND a.note <> ${text(12)}\nORDER BY a.id`,
    () =>
      `REPLACE INTO ${table()} (id, owner, note) VALUES\n${ids()
        .slice(0, 6)
        .map((id) => `  (${id}, ${random(1000)}, ${text(25)})`)
        .join(",\n")}`,
    () => `UPDATE ${table()} SET note = ${text(40)}, amount = ${random(1e5) / 100} WHERE id = ${random(1000)}`,
    () => (random(20) ? `SELECT COUNT(*) FROM ${table()} WHERE id < ${random(50)}` : `SELECT missing FROM ${table()}`),
  ][random(5)]();
}

/** Many users in short sessions, with long statements of many shapes, line breaks, escapes and text beyond ASCII. */
export async function runMixedWorkload(server) {
  const tables = each(
    TABLES,
    (at) => `CREATE TABLE t${at} (id INT PRIMARY KEY, owner INT, amount FLOAT, note TEXT, created TIMESTAMP);`,
  );
  server.sql(`CREATE DATABASE shop CHARACTER SET utf8mb4; USE shop; ${tables.join("")}`);
  await runSessions(server, { users: 200, sessions: 30_000, statements: 16 }, statementOf);
}

import { createConnection } from "mariadb";

const USERS = 200;
const CLIENTS = 8;
const SESSIONS = 30_000;
const TABLES = 40;
const WORDS =
  "order café naïve Größe Москва заказ 東京 注文 مرحبا 😀 O'Brien back\\slash total the of and delivery".split(" ");
const COLUMNS = ["id", "owner", "amount", "note", "created"];

/** The same numbers on every run. */
function randomFrom(seed) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

function statementOf(random, quoted) {
  const table = () => `t${random(TABLES)}`;
  const text = (most) => quoted(Array.from({ length: 1 + random(most) }, () => WORDS[random(WORDS.length)]).join(" "));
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
  const each = (count, sqlOf) => Array.from({ length: count }, (_, at) => sqlOf(at)).join("");
  server.sql(`CREATE DATABASE shop CHARACTER SET utf8mb4; USE shop;
    ${each(TABLES, (at) => `CREATE TABLE t${at} (id INT PRIMARY KEY, owner INT, amount FLOAT, note TEXT, created TIMESTAMP);`)}
    ${each(USERS, (at) => `CREATE USER user${at}@localhost; GRANT ALL ON shop.* TO user${at}@localhost;`)}`);
  const client = async (_, seed) => {
    const random = randomFrom(seed + 1);
    for (let session = 0; session < SESSIONS / CLIENTS; session++) {
      const connection = await createConnection({
        socketPath: server.socket,
        user: `user${random(USERS)}`,
        database: "shop",
      });
      // Some are meant to fail.
      for (let left = random(16); left >= 0; left--)
        await connection.query(statementOf(random, (text) => connection.escape(text))).catch(() => {});
      await connection.end();
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client));
}

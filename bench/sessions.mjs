import { createConnection } from "mariadb";

const CLIENTS = 8;
const WORDS =
  "order café naïve Größe Москва заказ 東京 注文 مرحبا 😀 O'Brien back\\slash total the of and delivery".split(" ");

/** The same numbers on every run. */
export function randomFrom(seed) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

/** Up to so many words, some with quotes and backslashes and many beyond ASCII. */
export function wordsOf(random, most) {
  return Array.from({ length: 1 + random(most) }, () => WORDS[random(WORDS.length)]).join(" ");
}

export const each = (count, sqlOf) => Array.from({ length: count }, (_, at) => sqlOf(at));

/** Makes the users of the database `shop`, and runs their sessions, each with up to `statements` of `statementOf`. */
export async function runSessions(server, { users, sessions, statements }, statementOf) {
  server.sql(
    each(users, (at) => `CREATE USER user${at}@localhost; GRANT ALL ON shop.* TO user${at}@localhost;`).join(""),
  );
  const client = async (seed) => {
    const random = randomFrom(seed + 1);
    for (let session = 0; session < sessions / CLIENTS; session++) {
      const connection = await createConnection({
        socketPath: server.socket,
        user: `user${random(users)}`,
        database: "shop",
      });
      // Some are meant to fail.
      for (let left = random(statements); left >= 0; left--)
        await connection.query(statementOf(random, (text) => connection.escape(text))).catch(() => {});
      await connection.end();
    }
  };
  await Promise.all(each(CLIENTS, client));
}

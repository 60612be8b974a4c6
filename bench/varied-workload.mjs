import { each, randomFrom, runSessions, wordsOf } from "./sessions.mjs";

const TABLES = 120;
const SHAPES = 5000;
const NOUNS = "order invoice customer product shipment payment review basket coupon supplier ticket report".split(" ");
const FIELDS = "name title status created_at updated_at amount currency comment position is_active locale".split(" ");

const quote = (name) => `\`${name}\``;
const pick = (random, list) => list[random(list.length)];
const some = (random, list) => list.filter((_, at) => at === 0 || random(4));

function tableOf(random, number) {
  const names = each(6 + random(22), () => `${pick(random, NOUNS)}_${pick(random, [...FIELDS, "id"])}`);
  return { name: `app${number % 10}_${pick(random, NOUNS)}${number}`, columns: [...new Set(["attributes", ...names])] };
}

/** One statement of an application. It is a function of the values that differ from call to call. */
function shapeOf(random, tables) {
  const [table, other] = [pick(random, tables), pick(random, tables)];
  const [name, otherName, columns] = [quote(table.name), quote(other.name), some(random, table.columns)];
  const listOf = (owner, own) => ["id", ...own].map((column) => `${owner}.${quote(column)}`).join(", ");
  const [list, filter] = [listOf(name, columns), `${name}.${quote(pick(random, table.columns))}`];
  const joined = listOf("T2", some(random, other.columns));
  const byId = (values) => `WHERE ${name}.\`id\` = ${values.id()}`;
  return pick(random, [
    (values) => `SELECT ${list} FROM ${name} ${byId(values)} LIMIT 21`,
    (values) => `SELECT ${list} FROM ${name} WHERE ${name}.\`id\` IN (${values.ids()}) ORDER BY ${filter} DESC`,
    (values) =>
      `SELECT ${list}, ${joined} FROM ${name} INNER JOIN ${otherName} T2 ON (${filter} = T2.\`id\`) ${byId(values)} AND ${filter} <> ${values.of("")}`,
    (values) => `INSERT INTO ${name} (${columns.map(quote).join(", ")}) VALUES (${columns.map(values.of).join(", ")})`,
    (values) =>
      `UPDATE ${name} SET ${columns.map((column) => `${quote(column)} = ${values.of(column)}`).join(", ")} ${byId(values)}`,
  ]);
}

function valuesFrom(random, quoted) {
  const id = () => random(100_000);
  const json = () =>
    JSON.stringify({ id: id(), label: wordsOf(random, 4), tags: each(random(4), () => pick(random, NOUNS)) });
  const time = () => new Date(1.79e12 + random(1e9)).toISOString().slice(0, 19).replace("T", " ");
  const of = (column) => {
    if (/_(?:id|position|amount|active)$/.test(column)) return id();
    return quoted(column === "attributes" ? json() : column.endsWith("_at") ? time() : wordsOf(random, 4));
  };
  return { id, of, ids: () => each(1 + random(20), id).join(", ") };
}

/** As sqlcommenter writes it. */
function traceOf(random) {
  const hex = (words) =>
    each(words, () =>
      random(2 ** 32)
        .toString(16)
        .padStart(8, "0"),
    ).join("");
  return `/*controller='${pick(random, NOUNS)}',framework='django',traceparent='00-${hex(4)}-${hex(2)}-01'*/`;
}

/** As an ORM sends them: thousands of shapes, long lists of quoted columns, a new trace in each, JSON, and text beyond ASCII. */
export async function runVariedWorkload(server) {
  const schema = randomFrom(0);
  const tables = each(TABLES, (number) => tableOf(schema, number));
  const shapes = each(SHAPES, () => shapeOf(schema, tables));
  const definitions = tables.map(
    ({ name, columns }) =>
      `CREATE TABLE ${name} (id SERIAL PRIMARY KEY, ${columns.map((column) => `${column} TEXT`)});`,
  );
  server.sql(`CREATE DATABASE shop CHARACTER SET utf8mb4; USE shop; ${definitions.join("")}`);
  await runSessions(server, { users: 20, sessions: 4000, statements: 80 }, (random, quoted) => {
    // A few shapes are much commoner than the rest.
    const shape = shapes[random(1 + random(SHAPES))];
    return `${shape(valuesFrom(random, quoted))} ${traceOf(random)}`;
  });
}

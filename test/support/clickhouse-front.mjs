// A stand-in for a ClickHouse server's HTTP interface, over the same engine through chdb. It has one user and no grants.
// Usage: node clickhouse-front.mjs FOLDER. It prints its port. POST /faults takes a list of faults for the next requests.
import { randomUUID } from "node:crypto";
import { rm, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { Session } from "chdb";

const folder = process.argv[2];
const LOGIN = `Basic ${Buffer.from("writer:s3cret/+").toString("base64")}`;
const NOT_SETTINGS = /^(?:query|query_id|database|default_format|wait_end_of_query|param_.*)$/;
/** Settings stay with a session, so there are idle ones for each set of them. */
const idle = new Map();
const running = new Set();
let faults = [];

const literal = (text) => `'${text.replace(/[\\']/g, "\\$&")}'`;
const assignments = (pairs) => `SET ${pairs.map(([name, value]) => `${name} = ${literal(value)}`).join(", ")}`;

async function run(fields, body) {
  const settings = [...fields].filter(([name]) => !NOT_SETTINGS.test(name));
  const setUp = `USE ${fields.get("database") ?? "default"}; ${assignments(settings)}`;
  if (!idle.has(setUp)) idle.set(setUp, []);
  let session = idle.get(setUp).pop();
  if (!session) {
    session = new Session(join(folder, "data"));
    session.query(setUp);
  }
  const file = join(folder, randomUUID());
  try {
    const parameters = [...fields].filter(([name]) => name.startsWith("param_"));
    if (parameters.length > 0) session.query(assignments(parameters));
    let sql = fields.get("query") ?? body.toString();
    if (fields.has("query") && sql.startsWith("INSERT")) {
      await writeFile(file, body);
      sql = sql.replace(/ FORMAT /, ` FROM INFILE ${literal(file)} FORMAT `);
    }
    const format = fields.get("default_format") ?? /FORMAT (\w+)$/.exec(sql)?.[1] ?? "TabSeparated";
    return (await session.queryAsync(sql, { format })).bytes();
  } finally {
    idle.get(setUp).push(session);
    await rm(file, { force: true });
  }
}

async function answer(request, response) {
  const url = new URL(request.url, "http://front");
  const body = await buffer(request);
  if (url.pathname === "/faults") {
    response.end(JSON.stringify(faults));
    faults = JSON.parse(body);
    return;
  }
  if (request.headers.authorization !== LOGIN)
    throw new Error("Code: 516. DB::Exception: Authentication failed. (AUTHENTICATION_FAILED)");
  const fields = url.searchParams;
  if (request.headers["content-type"]?.startsWith("multipart/"))
    for (const [name, value] of await new Response(body, { headers: request.headers }).formData())
      fields.set(name, value);
  const id = fields.get("query_id");
  if (running.has(id))
    throw new Error("Code: 216. DB::Exception: It is already running. (QUERY_WITH_SAME_ID_IS_ALREADY_RUNNING)");

  const fault = faults.shift();
  if (fault === "unavailable") return response.writeHead(503).end("Service Unavailable");
  running.add(id);
  if (fault === "late") await setTimeout(1300);
  const result = await run(fields, body).finally(() => running.delete(id));
  if (fault === "lost") return response.destroy();
  if (fault !== "broken") return response.end(result);
  response.write(result.subarray(0, result.length >> 1), () => response.destroy());
}

const server = createServer((request, response) =>
  answer(request, response).catch((error) => response.writeHead(500).end(`${error.message} (version 0)\n`)),
);
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
process.stdin.resume().on("end", () => process.kill(process.pid, "SIGKILL"));

// Passes requests on to a ClickHouse server, and spoils those that it is told to. `startFront` describes the faults.
// Usage: node clickhouse-proxy.mjs ORIGIN. It prints its port.
import { once } from "node:events";
import { createServer, request } from "node:http";
import { buffer, text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";

const origin = process.argv[2];
let faults = [];
let holding = { times: 0 };
const held = [];

async function forward({ url, method, headers }, body) {
  const outgoing = request(origin + url, { method, headers, agent: false }).on("error", () => {});
  return (await once(outgoing.end(body), "response"))[0];
}

const CONTROLS = {
  "/faults"(next) {
    const left = faults;
    faults = next;
    return left;
  },
  "/hold"(next) {
    holding = next;
    return held.length;
  },
  async "/release"() {
    const replies = [];
    for (const send of held.splice(0)) replies.push(await text(await send()));
    return replies;
  },
};

async function answer(incoming, response) {
  const body = await buffer(incoming);
  const control = CONTROLS[incoming.url];
  if (control) return response.end(JSON.stringify(await control(JSON.parse(body))));
  const content = () => `${new URL(incoming.url, origin).searchParams.get("query") ?? ""}\n${body}`;
  if (holding.times > 0 && new RegExp(holding.pattern, "s").test(content())) {
    holding.times--;
    held.push(() => forward(incoming, body));
    return response.writeHead(504).end("Gateway Timeout");
  }

  const fault = faults.shift();
  if (fault === "unavailable") return response.writeHead(503).end("Service Unavailable");
  if (fault === "late") await setTimeout(1300);
  const reply = await forward(incoming, body);
  if (fault === "lost") return buffer(reply).finally(() => response.destroy());
  response.writeHead(reply.statusCode, reply.headers);
  if (fault === "broken") {
    const whole = await buffer(reply);
    return response.write(whole.subarray(0, whole.length >> 1), () => response.destroy());
  }
  response.on("close", () => reply.destroy());
  // All that came is passed on, also where the server then broke off.
  reply.on("data", (chunk) => response.write(chunk));
  reply.on("end", () => response.end());
  reply.on("error", () => response.write("", () => response.socket?.end()));
}

const server = createServer((incoming, response) => answer(incoming, response).catch(() => response.destroy()));
server.listen(0, "127.0.0.1", () => console.log(server.address().port));
process.stdin.resume().on("end", () => process.exit());

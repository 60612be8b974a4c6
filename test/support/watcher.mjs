import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const MAIN = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

/** A real `dbwitness watch`, `ship`, `worker` or `ui` process, which listens on a free port of loopback. */
export class Watcher {
  log = "";
  output = "";

  constructor(words, { command = "watch", main = MAIN, ...options } = {}) {
    const all = [main, command, ...words, "--listen", "0", "--log-format", "text"];
    this.process = spawn(process.execPath, all, { ...options, env: { ...process.env, TZ: "UTC", ...options.env } });
    this.process.stderr.on("data", (data) => {
      this.log += data;
    });
    this.process.stdout?.on("data", (data) => {
      this.output += data;
    });
    this.exited = once(this.process, "close");
  }

  async started() {
    for (; !/healthz at (\S+)\n/.test(this.log); await setTimeout(20)) {
      if (this.process.exitCode !== null) throw new Error(`watch ended: ${this.log}`);
    }
    this.url = /healthz at (\S+)\n/.exec(this.log)[1];
    return this;
  }

  /** The address of its local page. */
  async page() {
    for (; !this.output.endsWith("\n"); await setTimeout(20)) {
      if (this.process.exitCode !== null) throw new Error(`It ended: ${this.log}`);
    }
    return this.output.trim();
  }

  /** The value of each series, by its name with its labels. */
  async metrics() {
    const lines = (await (await fetch(`${this.url}/metrics`)).text()).split("\n").filter((line) => /^\w/.test(line));
    return Object.fromEntries(
      lines.map((line) => [line.replace(/^dbwitness_| \S+$/g, ""), Number(line.split(" ").at(-1))]),
    );
  }

  /** Resolves when all that was written before this call is stored. */
  async caughtUp() {
    for (const since = Date.now(); ; await setTimeout(50)) {
      const asked = Date.now();
      const lags = Object.entries(await this.metrics()).filter(([name]) => name.startsWith("lag_seconds"));
      if (lags.length > 0 && lags.every(([, lag]) => asked - lag * 1000 > since + 300)) return;
    }
  }

  /** Returns the exit code. */
  async stop(signal = "SIGTERM") {
    this.process.kill(signal);
    return (await this.exited)[0];
  }
}

/** An HTTP server on loopback that keeps what it is sent, and results with `status`. */
export async function startReceiver() {
  const receiver = { requests: [], status: 200, onRequest() {} };
  const server = createServer(async (request, response) => {
    const body = await text(request);
    if (receiver.status === 200)
      receiver.requests.push({ path: request.url, headers: request.headers, body, json: JSON.parse(body) });
    receiver.onRequest();
    response.writeHead(receiver.status).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  server.unref();
  return Object.assign(receiver, { url: `http://127.0.0.1:${server.address().port}` });
}

import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { hostname } from "node:os";
import { pipeline } from "node:stream/promises";
import type { Zone } from "luxon";
import { zoneNamed } from "../../parsers/wall-clock.js";
import { Address } from "../../reports/ui/address.js";
import { CONTENT_POLICY } from "../../reports/ui/frame.js";
import { REFRESH_HEADER } from "../../reports/ui/refresh-script.js";
import { DOWNLOADS, Reply, VIEWS } from "../../reports/ui/site.js";
import type { SharedEngine } from "../../store/engines/engine.js";
import { recordRead } from "../../store/tables/reads.js";
import { messageOf, systemCodeOf, UserError } from "../../util/errors.js";
import { hostAndPort } from "../../util/host-and-port.js";
import { type Logger, SILENT_LOGGER } from "../../util/logger.js";
import { MINUTE } from "../../util/time.js";
import { isLoopback, isOwnHost, Token } from "./admission.js";
import type { PageOptions } from "./options.js";

const DEFAULT_ADDRESS = { host: "127.0.0.1", port: 9878, optional: true };
/** It leaves the rest of a second for fetching the rows and sending the page. */
const TIME_TO_SEARCH = 650;
/** A page that is left open is one read, and not one every few seconds. */
const RECORD_REFRESH_EVERY = 60 * MINUTE;
/** A download that nobody takes must not keep the store from others. */
const LONGEST_SILENCE = 5 * MINUTE;

const HEADERS = {
  "content-security-policy": CONTENT_POLICY,
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
  "cross-origin-resource-policy": "same-origin",
  "cross-origin-opener-policy": "same-origin",
};

/** Lends the store for one request. */
export type WithReader = (work: (reader: SharedEngine) => Promise<void>) => Promise<void>;

function send(response: ServerResponse, status: number, type: string, text: string): void {
  response.writeHead(status, { ...HEADERS, "content-type": `${type}; charset=utf-8` }).end(text);
}

/** The local page over HTTP: who may see it, and the record of what they saw. */
export class PageServer {
  private readonly token = new Token();
  private readonly http: Server = createServer(
    (request, response) => void this.serve(request, response).catch(() => response.destroy()),
  );
  private readonly host: string;
  private readonly zone: Zone;
  private readonly logger: Logger;
  private readonly recordedAt = new Map<string, number>();

  constructor(
    private readonly options: PageOptions,
    private readonly withReader: WithReader,
  ) {
    this.host = (options.listen ?? DEFAULT_ADDRESS).host;
    this.zone = zoneNamed(options.tz ?? "UTC");
    this.logger = options.notices ?? SILENT_LOGGER;
    this.http.timeout = LONGEST_SILENCE;
  }

  async listen(): Promise<void> {
    const { port, optional } = this.options.listen ?? DEFAULT_ADDRESS;
    const bind = (wanted: number) => once(this.http.listen(wanted, this.host), "listening");
    await bind(port)
      .catch((error: unknown) => (optional && systemCodeOf(error) === "EADDRINUSE" ? bind(0) : Promise.reject(error)))
      .catch((error: unknown) =>
        Promise.reject(new UserError(`Cannot serve the page (${messageOf(error)}). Choose another address.`)),
      );
    if (!isLoopback(this.host))
      this.logger.warn(
        "The page is served beyond this machine, without TLS. Its token and the logs' text can be read on the way.",
      );
  }

  /** Until then nobody has the token. */
  announce(): void {
    const { port } = this.http.address() as AddressInfo;
    const host = this.host === "0.0.0.0" || this.host === "::" ? hostname() : this.host;
    this.options.onListening(`http://${hostAndPort(host, port)}/${this.token.text}/`);
  }

  close(): void {
    this.http.close().closeAllConnections();
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [, token = "", path, query = ""] = /^\/([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s.exec(request.url ?? "") ?? [];
    if (!isOwnHost(request.headers.host, this.host))
      return send(response, 403, "text/plain", "This page is not served under that name.\n");
    if (!this.token.matches(token))
      return send(response, 403, "text/plain", "Open the address that dbwitness printed when it started.\n");
    if (request.method !== "GET" && request.method !== "HEAD") {
      response.setHeader("allow", "GET, HEAD");
      return send(response, 405, "text/plain", "This page only reads.\n");
    }
    if (path === undefined) return void response.writeHead(308, { ...HEADERS, location: `/${token}/` }).end();

    const address = new Address(path, new URLSearchParams(query));
    const reply = new Reply(address, this.zone, performance.now() + TIME_TO_SEARCH);
    const [view, download] = [VIEWS.get(path), DOWNLOADS.get(path)];
    if (!view && !download) return send(response, 404, "text/html", reply.failure("There is no such view."));
    try {
      await this.withReader(async (reader) => {
        await this.record(reader, request, address).catch((error: unknown) => {
          reply.alarms.push(`This read was not recorded: ${messageOf(error)}`);
          this.logger.warn(`A read of the page was not recorded: ${messageOf(error)}`);
        });
        if (view) send(response, 200, "text/html", await reply.view(reader, view));
        else if (download)
          await sendFile(response, download.type, download.fileName(address), await reply.download(reader, download));
      });
    } catch (error) {
      // A download that breaks off must not pass for a whole file.
      if (response.headersSent) throw error;
      send(response, error instanceof UserError ? 400 : 500, "text/html", reply.failure(messageOf(error)));
    }
  }

  private async record(reader: SharedEngine, request: IncomingMessage, address: Address): Promise<void> {
    const { server = "", ...others } = address.values;
    const asked = Object.entries(others).map(([name, value]) => `${name}=${value}`);
    const detail = [`${address.path || "overview"} client=${request.socket.remoteAddress}`, ...asked].join(" ");
    const [key, now] = [`${server} ${detail}`, Date.now()];
    for (const [earlier, time] of this.recordedAt)
      if (now - time > RECORD_REFRESH_EVERY) this.recordedAt.delete(earlier);
    const isLive = VIEWS.get(address.path)?.isLive;
    if (isLive && request.headers[REFRESH_HEADER] && this.recordedAt.has(key)) return;
    await recordRead(reader, "ui", server, detail);
    if (isLive) this.recordedAt.set(key, now);
  }
}

/** The headers wait for the first part, so that a query which fails at once gives a page that says why. */
async function sendFile(
  response: ServerResponse,
  type: string,
  name: string,
  parts: AsyncIterable<string>,
): Promise<void> {
  const rest = parts[Symbol.asyncIterator]();
  const first = await rest.next();
  const headers = { "content-type": `${type}; charset=utf-8`, "content-disposition": `attachment; filename="${name}"` };
  response.writeHead(200, { ...HEADERS, ...headers }).write(first.value ?? "");
  await pipeline({ [Symbol.asyncIterator]: () => rest }, response).finally(() => rest.return?.());
}

import { Readable } from "node:stream";
import { text as textOf } from "node:stream/consumers";
import { type ClickHouseClient, ClickHouseLogLevel, type ClickHouseSettings, createClient } from "@clickhouse/client";
import { retryBriefly } from "../../../util/retry.js";
import type { Parameters, Reader, ResultPart } from "../engine.js";
import type { ServerAddress } from "../server-address.js";
import { EngineError } from "../store-errors.js";
import { explained, isPassing } from "./errors.js";
import { refuseOldRelease } from "./release.js";
import { checkedBytes, ROW_FORMAT, resultParts } from "./reply.js";
import { type RequestBody, requestBodyOf } from "./request-body.js";
import { FIRST_SETTINGS, PROFILE_QUERY, type Profile, type ProfileRow, profileOf, type Settings } from "./settings.js";

/** A statement that writes. The server refuses it while another with the same `id` is running. */
export interface Write {
  sql: string;
  parameters?: Parameters;
  data?: Buffer;
  id?: string;
}

async function objectsOf<Row>(parts: AsyncIterable<ResultPart>): Promise<Row[]> {
  const objects: Row[] = [];
  for await (const { columns, rows } of parts)
    for (const row of rows) objects.push(Object.fromEntries(columns.map(({ name }, at) => [name, row[at]])) as Row);
  return objects;
}

/** Requests to a ClickHouse server over HTTP, as one user. */
export class Connection implements Reader {
  private readonly client: ClickHouseClient;
  private knownProfile: Promise<Profile> | undefined;

  constructor(readonly address: ServerAddress) {
    const { origin, database, username, password, timeout } = address;
    this.client = createClient({
      ...{ url: origin, database, username, password, application: "dbwitness", request_timeout: timeout },
      log: { level: ClickHouseLogLevel.OFF },
    });
  }

  profile(): Promise<Profile> {
    this.knownProfile ??= this.askProfile().catch((error: unknown) => {
      this.knownProfile = undefined;
      throw error;
    });
    return this.knownProfile;
  }

  /** `kind` is `write` for a statement that gives rows, but that a read-only session may not run. */
  async rows<Row>(sql: string, parameters: Parameters = {}, kind: "read" | "write" = "read"): Promise<Row[]> {
    const { zone } = await this.profile();
    return this.retried(async () =>
      objectsOf<Row>(resultParts(await this.ask(sql, parameters, ROW_FORMAT, kind), zone)),
    );
  }

  async *stream(sql: string, parameters: Parameters = {}): AsyncGenerator<ResultPart> {
    const { zone } = await this.profile();
    yield* this.explaining(resultParts(await this.retried(() => this.ask(sql, parameters, ROW_FORMAT, "read")), zone));
  }

  async *native(sql: string, parameters: Parameters = {}): AsyncGenerator<Buffer> {
    yield* this.explaining(await this.retried(() => this.ask(sql, parameters, "Native", "read")));
  }

  /** One try. Call it within `retried`, which also explains its errors. */
  async tryWrite({ sql, parameters = {}, data, id }: Write): Promise<void> {
    const { write, longestQuery } = await this.profile();
    // The server copies as much of the data as a query may be long, before it begins.
    const { max_query_size: _, ...forData } = write;
    const body = data ? { query: sql, data } : requestBodyOf(sql, parameters, longestQuery);
    await textOf(await this.send(body, data ? forData : write, id));
  }

  retried<Result>(request: () => Promise<Result>, mayPass = isPassing): Promise<Result> {
    return retryBriefly(request, mayPass).catch((error: unknown) => Promise.reject(explained(this.address, error)));
  }

  close(): Promise<void> {
    return this.client.close();
  }

  private async askProfile(): Promise<Profile> {
    const first = async <Row>(sql: string, settings: Settings) => {
      const ask = () => this.send({ query: `${sql} FORMAT JSONEachRow` }, settings);
      const text = await this.retried(async () => textOf(await ask()));
      if (!text.startsWith("{")) throw new EngineError(`${this.address.origin} does not answer as ClickHouse does.`);
      return JSON.parse(text) as Row;
    };
    const row = await first<ProfileRow>(PROFILE_QUERY, FIRST_SETTINGS).catch(async (error: unknown) => {
      // A release that is far too old fails at that query already.
      const plain = error instanceof EngineError ? first<ProfileRow>("SELECT version() AS release", {}) : undefined;
      const { release } = (await plain?.catch(() => undefined)) ?? {};
      if (release) refuseOldRelease(this.address.origin, release);
      throw error;
    });
    refuseOldRelease(this.address.origin, row.release);
    return profileOf(row, this.address.cluster !== undefined);
  }

  private async ask(sql: string, parameters: Parameters, format: string, kind: "read" | "write") {
    const profile = await this.profile();
    // A FORMAT clause would belong to the inner query of an EXPLAIN.
    return this.send(requestBodyOf(sql, parameters, profile.longestQuery), {
      ...profile[kind],
      default_format: format,
    });
  }

  private async send({ query, data, contentType }: RequestBody, settings: Settings, id?: string) {
    const { stream, response_headers: headers } = await this.client.exec({
      query,
      query_id: id,
      clickhouse_settings: settings as ClickHouseSettings,
      http_headers: contentType ? { "Content-Type": contentType } : {},
      ...(data ? { values: Readable.from([data], { objectMode: false }) } : {}),
    });
    return checkedBytes(stream, headers["x-clickhouse-exception-tag"]?.toString());
  }

  private async *explaining<Part>(parts: AsyncIterable<Part>): AsyncGenerator<Part> {
    try {
      yield* parts;
    } catch (error) {
      throw explained(this.address, error);
    }
  }
}

import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import {
  type ClickHouseClient,
  ClickHouseError,
  ClickHouseLogLevel,
  type ClickHouseSettings,
  createClient,
} from "@clickhouse/client";
import { messageOf, systemCodeOf, UserError } from "../../util/errors.js";
import { retryBriefly } from "../../util/retry.js";
import {
  type DamagedPart,
  type Engine,
  HARMLESS_DETACHED,
  type Parameters,
  READ_SETTINGS,
  type ResultPart,
  SETTINGS,
} from "./engine.js";
import { GroupCommit } from "./group-commit.js";
import { columnsOf, parseLine, parseLines, toLines, WITH_HEADER } from "./json-rows.js";
import { failingParts } from "./part-check.js";
import type { ServerAddress } from "./server-address.js";
import { diskError, EngineError } from "./store-errors.js";

/** Too many queries or parts, a time-out, our own earlier try still running, no memory, and a replica or Keeper that is away. */
const PASSING_CODES = new Set([202, 209, 210, 216, 241, 242, 252, 285, 286, 289, 319, 999]);
const REFUSED_LOGIN = new Set([192, 193, 194, 516]);
const ACCESS_DENIED = 497;
const UNKNOWN_DATABASE = 81;

/** An insert returns once most replicas have it, and a read sees every such insert. */
const REPLICATED = { insert_quorum: "auto", insert_quorum_parallel: 0, select_sequential_consistency: 1 };

const codeOf = (error: unknown) => (error instanceof ClickHouseError ? Number(error.code) : undefined);

function isPassing(error: unknown): boolean {
  const code = codeOf(error);
  return code === undefined ? !/CERT|SSL|TLS/.test(systemCodeOf(error) ?? "") : PASSING_CODES.has(code);
}

function reading(query: string, parameters: Parameters) {
  const settings: object = READ_SETTINGS;
  return { query, query_params: parameters, clickhouse_settings: settings as ClickHouseSettings };
}

function rowOf(line: string): unknown[] {
  if (line.startsWith("[")) return parseLine(line);
  throw new EngineError(`The server failed while it answered. ${line.slice(0, 500)}`);
}

/** A ClickHouse server, over HTTP. Every write can be repeated, so a request whose outcome is unknown is simply sent again. */
export class ServerEngine implements Engine {
  readonly isEmbedded = false;
  private readonly client: ClickHouseClient;
  private readonly inserts = new GroupCommit((query, parts) => this.insert(query, Buffer.concat(parts)));

  constructor(private readonly address: ServerAddress) {
    const { origin, database, username, password, cluster, timeout } = address;
    // An error in the middle of a result must not come dressed as a row.
    const settings: object = { ...SETTINGS, ...(cluster ? REPLICATED : {}), http_write_exception_in_output_format: 0 };
    this.client = createClient({
      ...{ url: origin, database, username, password, application: "dbwitness", request_timeout: timeout },
      clickhouse_settings: settings as ClickHouseSettings,
      use_multipart_params_auto: true,
      log: { level: ClickHouseLogLevel.OFF },
    });
  }

  async hasDatabase(): Promise<boolean> {
    const isUnknown = (error: unknown) => error instanceof Error && codeOf(error.cause) === UNKNOWN_DATABASE;
    return this.rows("SELECT 1").then(
      () => true,
      (error) => (isUnknown(error) ? false : Promise.reject(error)),
    );
  }

  async execute(query: string, parameters: Parameters = {}): Promise<void> {
    await this.retried(async (id) => {
      const options = {
        query,
        query_params: parameters,
        query_id: id,
        clickhouse_settings: { wait_end_of_query: 1 as const },
      };
      await text((await this.client.exec(options)).stream);
    });
  }

  async insertRows(table: string, rows: readonly object[]): Promise<void> {
    if (rows.length > 0)
      await this.inserts.add(`INSERT INTO ${table} FORMAT JSONEachRow`, [Buffer.from(toLines(rows))]);
  }

  insertNative(table: string, columns: readonly string[], block: readonly Uint8Array[]): Promise<void> {
    return this.inserts.add(`INSERT INTO ${table} (${columns.join(", ")}) FORMAT Native`, block);
  }

  rows<Row>(query: string, parameters: Parameters = {}): Promise<Row[]> {
    const ask = () => this.client.query({ ...reading(query, parameters), format: "JSONEachRow" });
    return this.retried(async () => parseLines<Row>(await (await ask()).text()));
  }

  async *stream(query: string, parameters: Parameters = {}): AsyncGenerator<ResultPart> {
    const result = await this.retried(() => this.client.query({ ...reading(query, parameters), format: WITH_HEADER }));
    const header: unknown[][] = [];
    for await (const lines of this.explaining<{ text: string }[]>(result.stream())) {
      const rows = lines.map((line) => rowOf(line.text));
      header.push(...rows.splice(0, 2 - header.length));
      const [names, types] = header;
      if (names && types) yield { columns: columnsOf(names, types), rows };
    }
    if (header.length < 2) throw new EngineError("The server's answer broke off.");
  }

  async *native(query: string, parameters: Parameters = {}): AsyncGenerator<Buffer> {
    const { stream } = await this.retried(() => this.client.exec(reading(`${query} FORMAT Native`, parameters)));
    yield* this.explaining<Buffer>(stream);
  }

  /** An account that may not read this system table learns of damage only where it meets it. */
  async damagedParts(): Promise<DamagedPart[]> {
    const sql = "SELECT table, name AS part, path FROM system.detached_parts WHERE database = currentDatabase()";
    const parts = await this.rows<DamagedPart>(sql).catch(() => []);
    return parts.filter(({ part }) => !HARMLESS_DETACHED.test(part));
  }

  checkParts(table: string, part?: string): Promise<string[]> {
    const ask = async (sql: string) => text((await this.client.exec({ query: `${sql} FORMAT JSONEachRow` })).stream);
    return failingParts(async (sql) => parseLines(await this.retried(() => ask(sql))), table, part);
  }

  async close(): Promise<void> {
    await this.inserts.settled();
    await this.client.close();
  }

  private async *explaining<Part>(body: AsyncIterable<Part>): AsyncGenerator<Part> {
    try {
      yield* body;
    } catch (error) {
      throw this.explained(error);
    }
  }

  private async insert(query: string, body: Buffer): Promise<void> {
    await this.retried(async (id) => {
      const values = Readable.from([body], { objectMode: false });
      await text((await this.client.exec({ query, values, query_id: id })).stream);
    });
  }

  /** The server refuses an id that is still running, so a try that timed out cannot land after a later write. */
  private async retried<Result>(request: (id: string) => Promise<Result>): Promise<Result> {
    const id = randomUUID();
    return retryBriefly(() => request(id), isPassing).catch((error: unknown) => Promise.reject(this.explained(error)));
  }

  private explained(error: unknown): Error {
    const { origin, username } = this.address;
    const [code, message] = [codeOf(error), messageOf(error).trim().slice(0, 600)];
    if (code === undefined) {
      const hint = isPassing(error) ? "" : " Name its authority's certificate in $NODE_EXTRA_CA_CERTS.";
      return new UserError(
        `The ClickHouse server at ${origin} does not answer (${systemCodeOf(error) ?? message}).${hint}`,
      );
    }
    if (REFUSED_LOGIN.has(code))
      return new UserError(`${origin} refuses the user ${username}. Give its password in $DBWITNESS_STORE_PASSWORD.`);
    if (code === ACCESS_DENIED)
      return new UserError(
        `The user ${username} lacks a right at ${origin}. See deploy/clickhouse/roles.sql. ${message}`,
      );
    return diskError(origin, messageOf(error)) ?? new EngineError(message, { cause: error });
  }
}

import { type DamagedPart, type Engine, HARMLESS_DETACHED, type Parameters, type ResultPart } from "./engine.js";
import { toLines } from "./json-rows.js";
import { failingParts } from "./part-check.js";
import { Connection } from "./server/connection.js";
import { codeOf, UNKNOWN_DATABASE } from "./server/errors.js";
import { Writes } from "./server/writes.js";
import type { ServerAddress } from "./server-address.js";

/** A ClickHouse server, over HTTP. */
export class ServerEngine implements Engine {
  readonly isEmbedded = false;
  private readonly connection: Connection;
  private readonly writes: Writes;

  constructor(address: ServerAddress) {
    this.connection = new Connection(address);
    this.writes = new Writes(this.connection);
  }

  async hasDatabase(): Promise<boolean> {
    return this.connection.profile().then(
      () => true,
      (error: unknown) => (codeOf(error) === UNKNOWN_DATABASE ? false : Promise.reject(error)),
    );
  }

  async release(): Promise<string> {
    return (await this.connection.profile()).release;
  }

  claim(server: string): Promise<void> {
    return this.writes.claim(server);
  }

  execute(sql: string, parameters: Parameters = {}): Promise<void> {
    return this.writes.execute(sql, parameters);
  }

  async insertRows(table: string, rows: readonly object[]): Promise<void> {
    if (rows.length === 0) return;
    const columns = [...new Set(rows.flatMap((row) => Object.keys(row)))];
    const servers = [...new Set(rows.flatMap((row) => ("server" in row && row.server ? String(row.server) : [])))];
    await this.writes.insert({ table, format: "JSONEachRow", columns, bytes: [Buffer.from(toLines(rows))], servers });
  }

  insertNative(
    table: string,
    columns: readonly string[],
    block: readonly Uint8Array[],
    server?: string,
  ): Promise<void> {
    const servers = server === undefined ? [] : [server];
    return this.writes.insert({ table, format: "Native", columns, bytes: block, servers });
  }

  rows<Row>(sql: string, parameters: Parameters = {}): Promise<Row[]> {
    return this.connection.rows(sql, parameters);
  }

  stream(sql: string, parameters: Parameters = {}): AsyncIterable<ResultPart> {
    return this.connection.stream(sql, parameters);
  }

  native(sql: string, parameters: Parameters = {}): AsyncIterable<Buffer> {
    return this.connection.native(sql, parameters);
  }

  /** An account that may not read this system table learns of damage only where it meets it. */
  async damagedParts(): Promise<DamagedPart[]> {
    const sql = "SELECT table, name AS part, path FROM system.detached_parts WHERE database = currentDatabase()";
    const parts = await this.rows<DamagedPart>(sql).catch(() => []);
    return parts.filter(({ part }) => !HARMLESS_DETACHED.test(part));
  }

  checkParts(table: string, part?: string): Promise<string[]> {
    return failingParts((sql) => this.connection.rows(sql, {}, "write"), table, part);
  }

  async close(): Promise<void> {
    await this.writes.settled();
    await this.connection.close();
  }
}

import type { FileHandle } from "node:fs/promises";
import type { Session } from "chdb";
import pLimit, { type LimitFunction } from "p-limit";
import { sumOf } from "../../util/collections.js";
import { allOrFirstFailure, messageOf, UserError } from "../../util/errors.js";
import { scratchFile } from "../../util/files.js";
import { MINUTE } from "../../util/time.js";
import { mendDefinitions } from "../folder/definitions.js";
import { whenFree } from "../folder/lock.js";
import { changedParts, damagedParts, noteDamaged, noteInUse } from "../folder/parts.js";
import {
  DATABASE,
  type DamagedPart,
  type Engine,
  type Parameters,
  READ_SETTINGS,
  type ResultPart,
  SETTINGS,
} from "./engine.js";
import { GroupCommit } from "./group-commit.js";
import { columnsOf, parseLines, toLines, WITH_HEADER } from "./json-rows.js";
import { withLiterals } from "./literals.js";
import { failingParts } from "./part-check.js";
import { StoreDamagedError, storeError } from "./store-errors.js";

function setStatement(settings: object): string {
  return `SET ${Object.entries(settings)
    .map(([name, value]) => `${name} = '${value}'`)
    .join(", ")}`;
}

const OWN_SETTINGS = {
  ...SETTINGS,
  // Each further thread takes buffers of many megabytes, and the allocator keeps them.
  input_format_parallel_parsing: 0,
  output_format_parallel_formatting: 0,
};
/** Enough for a quick batch beside a slow one. More would take threads from the reading of files. */
const QUERIES_AT_ONCE = 2;

const DEFINITIONS_AT_ONCE = 3;

/** After a copy that kept no file times, every part seems changed. The check must still end in seconds. */
const MOST_BYTES_CHECKED = 2 * 1024 ** 3;

type Chdb = typeof import("chdb");

async function loadChdb(): Promise<Chdb> {
  try {
    return await import("chdb");
  } catch (error) {
    throw new UserError(
      `Embedded ClickHouse did not load. It needs Linux with glibc, or macOS, and an install without --omit=optional. (${messageOf(error)})`,
    );
  }
}

async function run(session: Session, sql: string, parameters: Parameters, format: string): Promise<string> {
  return (await session.queryAsync(withLiterals(sql, parameters), { format })).text();
}

function partOf(text: string): ResultPart {
  const [names = [], types = [], ...rows] = parseLines<unknown[]>(text);
  return { columns: columnsOf(names, types), rows };
}

/** ClickHouse inside this process, through chdb. It must stay on the main thread, and a process can have one folder open. */
export class EmbeddedEngine implements Engine {
  readonly isEmbedded = true;
  /** A session runs one query at a time, so each query takes one from here. */
  private readonly idleReaders: Session[] = [];
  private readonly sessions: Session[] = [];
  private readonly queries = pLimit(QUERIES_AT_ONCE);
  private readonly writes = pLimit(1);
  /** Blocks have a session of their own, so that a small write does not wait for a large one. */
  private readonly blockWrites = pLimit(1);
  private blockWriter: Session | undefined;
  private readonly rowInserts = new GroupCommit((table, parts) =>
    this.inTurn(this.writes, () => this.writer.insert({ table, values: Buffer.concat(parts), format: "JSONEachRow" })),
  );
  private readonly blockInserts = new GroupCommit((target, parts) =>
    this.inTurn(this.blockWrites, () => this.insertBlocks(target, parts)),
  );
  private staging: FileHandle | undefined;
  private notedInUseAt = performance.now();

  private constructor(
    private readonly chdb: Chdb,
    private readonly folder: string,
    private readonly writer: Session,
  ) {}

  /** `whileBusy` is called as long as another process has the folder, and may throw to stop the waiting. */
  static async open(folder: string, whileBusy: () => Promise<void>): Promise<EmbeddedEngine> {
    const chdb = await loadChdb();
    try {
      const writer = await whenFree(folder, whileBusy, () => {
        mendDefinitions(folder);
        return new chdb.Session(folder);
      });
      const engine = new EmbeddedEngine(chdb, folder, writer);
      await engine.start().catch((error: unknown) => {
        writer.close();
        throw error;
      });
      return engine;
    } catch (error) {
      throw storeError(folder, error);
    }
  }

  private async start(): Promise<void> {
    this.writer.query(`${setStatement(OWN_SETTINGS)}; CREATE DATABASE IF NOT EXISTS ${DATABASE}; USE ${DATABASE}`);
    const changed = changedParts(this.folder).map(({ table, part }) => `${table} ${part}`);
    const sql = `SELECT table, name FROM system.parts WHERE active AND concat(table, ' ', name) IN {changed:Array(String)}
      QUALIFY sum(bytes_on_disk) OVER (ORDER BY bytes_on_disk ROWS UNBOUNDED PRECEDING) <= ${MOST_BYTES_CHECKED}`;
    const parts = changed.length > 0 ? await this.askWriter<{ table: string; name: string }>(sql, { changed }) : [];
    // A part that was merged meanwhile cannot be checked, and need not be.
    for (const { table, name } of parts) await this.checkParts(table, name).catch(() => {});
    noteInUse(this.folder);
  }

  async damagedParts(): Promise<DamagedPart[]> {
    return damagedParts(this.folder);
  }

  async checkParts(table: string, only?: string): Promise<string[]> {
    const parts = await failingParts((sql) => this.askWriter(sql), table, only);
    for (const part of parts) noteDamaged(this.folder, { table, part });
    return parts;
  }

  execute(sql: string, parameters: Parameters = {}): Promise<void> {
    return this.inTurn(this.writes, () => run(this.writer, sql, parameters, "CSV"));
  }

  /** Runs statements that do not depend on each other. Each mostly waits for the disk, so several sessions share them. */
  executeAll(statements: readonly string[]): Promise<void> {
    const share = async (_: unknown, turn: number) => {
      const own = statements.filter((_, at) => at % DEFINITIONS_AT_ONCE === turn);
      const session = new this.chdb.Session(this.folder);
      await run(session, [`USE ${DATABASE}`, setStatement(OWN_SETTINGS), ...own].join(";\n"), {}, "CSV").finally(() =>
        session.close(),
      );
    };
    return this.inTurn(this.writes, () => allOrFirstFailure(Array.from({ length: DEFINITIONS_AT_ONCE }, share)));
  }

  async insertRows(table: string, rows: readonly object[]): Promise<void> {
    if (rows.length > 0) await this.rowInserts.add(table, [Buffer.from(toLines(rows))]);
  }

  insertNative(table: string, columns: readonly string[], block: readonly Uint8Array[]): Promise<void> {
    return this.blockInserts.add(`${table} (${columns.join(", ")})`, block);
  }

  rows<Row>(sql: string, parameters: Parameters = {}): Promise<Row[]> {
    return this.queries(async () => {
      const session = this.takeReader();
      try {
        return parseLines<Row>(await run(session, sql, parameters, "JSONEachRow"));
      } catch (error) {
        throw this.explained(error);
      } finally {
        this.idleReaders.push(session);
      }
    });
  }

  async *stream(sql: string, parameters: Parameters = {}): AsyncGenerator<ResultPart> {
    const session = this.takeReader();
    try {
      // Only a SELECT can stream.
      if (!/^(?:SELECT|WITH|\()/i.test(sql)) return yield partOf(await run(session, sql, parameters, WITH_HEADER));
      let empty = true;
      for await (const chunk of session.queryStreamBind(sql, parameters, { format: WITH_HEADER })) {
        empty = false;
        yield partOf(chunk.text());
      }
      // Without rows it streams no header either.
      if (empty) yield partOf(await run(session, `SELECT * FROM (${sql}) LIMIT 0`, parameters, WITH_HEADER));
    } catch (error) {
      throw this.explained(error);
    } finally {
      this.idleReaders.push(session);
    }
  }

  async *native(sql: string, parameters: Parameters = {}): AsyncGenerator<Buffer> {
    const session = this.takeReader();
    try {
      for await (const chunk of session.queryStreamBind(sql, parameters, { format: "Native" })) {
        const bytes = chunk.raw();
        yield Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
      }
    } catch (error) {
      throw this.explained(error);
    } finally {
      this.idleReaders.push(session);
    }
  }

  async close(): Promise<void> {
    await Promise.all([this.rowInserts.settled(), this.blockInserts.settled()]);
    await Promise.all([this.writes(() => {}), this.queries(() => {})]);
    await this.chdb.drainPending();
    await this.staging?.close();
    for (const session of [...this.sessions, this.writer]) session.close();
    noteInUse(this.folder);
  }

  /** chdb takes binary formats only from a file. */
  private async insertBlocks(target: string, parts: Uint8Array[]): Promise<void> {
    this.staging ??= await scratchFile(this.folder);
    const size = sumOf(parts, ({ length }) => length);
    const { bytesWritten } = await this.staging.writev(parts, 0);
    if (bytesWritten < size) throw new Error("No space left on device");
    await this.staging.truncate(size);
    const source = `file('/dev/fd/${this.staging.fd}', 'Native')`;
    const settings = "max_threads = 1, schema_inference_use_cache_for_file = 0";
    this.blockWriter ??= this.newSession(OWN_SETTINGS);
    await this.blockWriter.queryAsync(`INSERT INTO ${target} SELECT * FROM ${source} SETTINGS ${settings}`);
  }

  private async inTurn(queue: LimitFunction, write: () => Promise<unknown>): Promise<void> {
    try {
      await queue(write);
    } catch (error) {
      throw this.explained(error);
    }
    if (performance.now() - this.notedInUseAt < MINUTE) return;
    this.notedInUseAt = performance.now();
    noteInUse(this.folder);
  }

  private async askWriter<Row>(sql: string, parameters: Parameters = {}): Promise<Row[]> {
    let text = "";
    await this.inTurn(this.writes, async () => {
      text = await run(this.writer, sql, parameters, "JSONEachRow");
    });
    return parseLines<Row>(text);
  }

  private explained(error: unknown): Error {
    const explained = storeError(this.folder, error);
    if (explained instanceof StoreDamagedError && explained.place) noteDamaged(this.folder, explained.place);
    return explained;
  }

  private takeReader(): Session {
    return this.idleReaders.pop() ?? this.newSession({ ...OWN_SETTINGS, ...READ_SETTINGS });
  }

  private newSession(settings: object): Session {
    const session = new this.chdb.Session(this.folder);
    this.sessions.push(session);
    session.query(`USE ${DATABASE}; ${setStatement(settings)}`);
    return session;
  }
}

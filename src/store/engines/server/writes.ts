import pLimit, { type LimitFunction } from "p-limit";
import { tableNameOf } from "../../migrate.js";
import { MIGRATIONS } from "../../schema.js";
import type { Column, Parameters } from "../engine.js";
import { GroupCommit } from "../group-commit.js";
import { stringLiteral } from "../literals.js";
import { CLAIM_TABLE, Claims } from "./claims.js";
import type { Connection } from "./connection.js";
import { codeOf, isPassing } from "./errors.js";

/** A late row does no harm here, since its key is new or it says the same. Users who write only these cannot claim. */
const UNGUARDED = [CLAIM_TABLE, "read_rows", "acknowledgement_rows", "maintenance_rows"];
/** Any process may add to these, whoever writes the server. */
const OF_ANY_WRITER = ["probe_rows", "counter_rows", "verification_rows", "rejected_rows"];
const GUARDED = MIGRATIONS.flat()
  .flatMap((statement) => tableNameOf(statement) ?? [])
  .filter((table) => !UNGUARDED.includes(table));
const STATEMENTS = "statements";

export interface Insert {
  table: string;
  format: "JSONEachRow" | "Native";
  columns: readonly string[];
  bytes: readonly Uint8Array[];
  /** Whose rows they are. */
  servers: readonly string[];
}

/** `error` is set if it was left out of its group. */
type Waiting = Insert & { refusal(): Error | undefined; error?: Error };

/** Inserts and statements on a server, sent so that one which timed out cannot land after a later one. */
export class Writes {
  private readonly claims: Claims;
  private readonly inserts = new GroupCommit<Waiting>((_, group) => this.sendGroup(group as [Waiting, ...Waiting[]]));
  private readonly lanes = new Map<string, LimitFunction>();
  private readonly described = new Map<string, Column[]>();

  constructor(private readonly connection: Connection) {
    this.claims = new Claims(connection, [...GUARDED, STATEMENTS]);
  }

  async claim(server: string): Promise<void> {
    await this.settled();
    await this.claims.take(server);
  }

  async insert(insert: Insert): Promise<void> {
    const { table, format, columns, servers } = insert;
    const waiting: Waiting = {
      ...insert,
      refusal: this.claims.refusalFor(OF_ANY_WRITER.includes(table) ? [] : servers),
    };
    await this.inserts.add(format === "Native" ? `${table} ${columns}` : table, [waiting]);
    if (waiting.error) throw waiting.error;
  }

  async execute(sql: string, parameters: Parameters): Promise<void> {
    const { connection } = this;
    this.described.clear();
    const [, into, select] = /^(INSERT INTO \w+) (SELECT .*)$/s.exec(sql) ?? [];
    if (into && select) return this.insertSelected(into, select, parameters);
    // A deletion can have no guard. If we went on after a second try, the first could still delete what we write next.
    const deletes = /^ALTER TABLE \w+ DELETE/.test(sql);
    const mayPass = (error: unknown) => isPassing(error) && !(deletes && codeOf(error) === undefined);
    await connection.retried(() => connection.tryWrite({ sql, parameters }), mayPass);
  }

  settled(): Promise<void> {
    return this.inserts.settled();
  }

  private insertSelected(into: string, select: string, parameters: Parameters): Promise<void> {
    const refusal = this.claims.refusalFor([]);
    return this.inLane(STATEMENTS, () =>
      this.claims.write(STATEMENTS, (guard) => {
        const error = refusal();
        if (error) throw error;
        return { sql: `${into} SELECT * FROM (${select}) WHERE ${guard}`, parameters };
      }),
    );
  }

  private async sendGroup(group: [Waiting, ...Waiting[]]): Promise<void> {
    const [{ connection, claims }, [{ table, format }]] = [this, group];
    const dataOf = (inserts: readonly Insert[]) => Buffer.concat(inserts.flatMap(({ bytes }) => bytes));
    const names = [...new Set(group.flatMap(({ columns }) => columns))];
    const into = `INSERT INTO ${table} (${names.join(", ")})`;
    if (!GUARDED.includes(table))
      return connection.retried(() => connection.tryWrite({ sql: `${into} FORMAT ${format}`, data: dataOf(group) }));
    const source = `input(${stringLiteral(await this.structureOf(table, names))})`;
    await this.inLane(table, () =>
      claims.write(table, (guard) => {
        for (const each of group) each.error = each.refusal();
        const left = group.filter(({ error }) => !error);
        const sql = `${into} SELECT * FROM ${source} WHERE ${guard} FORMAT ${format}`;
        return left.length > 0 ? { sql, data: dataOf(left) } : undefined;
      }),
    );
  }

  /** A column that the table lacks gets some type, so that the server names it in its error. */
  private async structureOf(table: string, names: readonly string[]): Promise<string> {
    const columns = this.described.get(table) ?? (await this.connection.rows<Column>(`DESCRIBE TABLE ${table}`));
    const types = names.map((name) => columns.find((column) => column.name === name)?.type);
    if (!types.includes(undefined)) this.described.set(table, columns);
    return names.map((name, at) => `${name} ${types[at] ?? "String"}`).join(", ");
  }

  private inLane(lane: string, work: () => Promise<void>): Promise<void> {
    const inTurn = this.lanes.get(lane) ?? pLimit(1);
    this.lanes.set(lane, inTurn);
    return inTurn(work);
  }
}

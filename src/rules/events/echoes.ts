import { comparePlaces, type LogRecord } from "../../model/record.js";
import { groupBy } from "../../util/collections.js";
import { MINUTE, SECOND, secondOf, TIMESTAMP_SLACK } from "../../util/time.js";
import { holdsStatements, innerOf } from "../inner-statements.js";
import { assignmentsOf, isStatement } from "../record-text.js";
import { MANY } from "./filter.js";

// A server can log both a block and the statements that it runs. The statement's own record says more, so what the
// block's record has of it is an echo, and does not count. The audit log has a block after its statements, and the
// general log has it before them.

interface Counted {
  time: number;
  count: number;
  record: LogRecord;
}

/** Shorter than what the audit plugin keeps of a statement, unless its limit is tiny. */
export const TELLING_LENGTH = 40;
const MOST_TRIES = 100;
const LONGEST_BLOCK = 5 * MINUTE;

/** A filter that does not read statements takes a block whole. */
function isWhole(record: LogRecord): boolean {
  return !innerOf(record) && holdsStatements(record) && record.statementClass !== "DDL";
}

function isEcho({ record }: Counted): boolean {
  return innerOf(record) !== undefined || isWhole(record);
}

/** The server logs a statement with the values of a block's variables, and each assignment of a SET apart. */
function isRewritten(echo: LogRecord, own: LogRecord): boolean {
  const beginning = own.fingerprint.slice(0, TELLING_LENGTH);
  const hasValues = own.fingerprint.includes("name_const(");
  if (isWhole(echo))
    return hasValues || echo.fingerprint.includes(beginning) || /…|execute immediate/.test(echo.fingerprint);
  if (hasValues) return true;
  if (own.verb === "SET") {
    const [asked, done] = [assignmentsOf(echo), assignmentsOf(own)];
    return done.length > 0 && done.every((a) => asked.some((b) => a.variable === b.variable && a.value === b.value));
  }
  // The audit plugin cuts long texts, and masks secrets in its own way.
  return own.log === "audit" && (echo.fingerprint.startsWith(beginning) || beginning.startsWith(echo.fingerprint));
}

/** Takes the echoes out of some hits. It changes their counts. */
export class Echoes {
  /** The hits that stand for exactly one record. Any other hit has the ids of only its first record. */
  private readonly exact: Set<Counted>;
  private readonly hits: Counted[];

  /** `byText` says that the hits' records differ only in their times. */
  constructor(
    hits: readonly Counted[],
    private readonly byText: boolean,
  ) {
    this.hits = hits.some(isEcho) ? hits.filter(({ record }) => isStatement(record)) : [];
    this.exact = new Set(this.hits.filter(({ time, count, record }) => count === 1 && time === secondOf(record.time)));
  }

  removeWithinLogs(): void {
    for (const log of ["audit", "general"]) {
      const all = this.hits.filter(({ record }) => record.log === log);
      // The general log never repeats a statement that is only one of several.
      const echoes = all.filter((hit) => isEcho(hit) && (log === "audit" || innerOf(hit.record)?.isNested !== false));
      const isOfString = ({ record }: Counted) => innerOf(record)?.isOfString ?? !record.multiple;
      const [own, ofStrings] = [all.filter((hit) => !isEcho(hit)), echoes.filter(isOfString)];
      // An EXECUTE IMMEDIATE in a block gives three records of one statement.
      this.remove(ofStrings, own);
      this.remove(
        echoes.filter((hit) => !isOfString(hit)),
        [...own, ...ofStrings],
      );
    }
  }

  /** For the general log's echoes that are left once equal statements of the two logs have been paired. */
  removeAcrossLogs(): void {
    const echoes = this.hits.filter((hit) => hit.record.log === "general" && isEcho(hit));
    const own = this.hits.filter((hit) => hit.record.log === "audit" && !isEcho(hit));
    const room = new Map(own.map((hit) => [hit, hit.count]));
    // An equal statement that is left over has its twin already.
    this.removeRewritten(echoes, own, room, (echo, each) => echo.fingerprint !== each.fingerprint);
  }

  private remove(echoes: readonly Counted[], own: readonly Counted[]): void {
    const room = new Map(own.map((hit) => [hit, hit.count]));
    const keyOf = ({ fingerprint, verb, text }: LogRecord) =>
      verb === "SET" && this.byText ? text.trim() : fingerprint;
    this.pair(echoes, own, room, keyOf, () => true);
    this.removeRewritten(echoes, own, room, () => true);
  }

  private removeRewritten(echoes: readonly Counted[], own: readonly Counted[], room: Room, isAllowed: Test): void {
    const fits: Test = (echo, each) => isAllowed(echo, each) && isRewritten(echo, each);
    const [whole, inner] = [
      echoes.filter(({ record }) => isWhole(record)),
      echoes.filter(({ record }) => !isWhole(record)),
    ];
    this.pair(inner, own, room, ({ verb }) => verb, fits);
    this.pair(whole, own, room, () => "", fits);
  }

  /** Lets each echo take from the nearest records of its key that can have been written while its block ran. */
  private pair(echoes: readonly Counted[], own: readonly Counted[], room: Room, keyOf: KeyOf, fits: Test): void {
    const byKey = (hits: readonly Counted[]) => groupBy(hits, ({ record }) => keyOf(record));
    const candidates = byKey(echoes.length > 0 ? own : []);
    for (const [key, alike] of byKey(echoes.filter(({ count }) => count > 0))) {
      const orderOf = ({ time }: Counted) => (alike[0]?.record.log === "audit" ? time : -time);
      const waiting = (candidates.get(key) ?? [])
        .filter((hit) => room.get(hit))
        .sort((a, b) => orderOf(b) - orderOf(a));
      // The audit plugin's clock is coarser, so its timestamp can be the second before.
      const slack = waiting[0]?.record.log === alike[0]?.record.log ? 0 : SECOND;
      const reached: Counted[] = [];
      for (const echo of alike.sort((a, b) => orderOf(a) - orderOf(b))) {
        for (let next = waiting.at(-1); next && orderOf(next) <= orderOf(echo) + slack; next = waiting.at(-1))
          reached.push(...waiting.splice(-1));
        const furthest = Math.max(0, reached.length - MOST_TRIES);
        for (let at = reached.length - 1; at >= furthest && echo.count > 0; at--) {
          const hit = reached[at] as Counted;
          if (!this.mayBeWithin(hit, echo) || !fits(echo.record, hit.record)) continue;
          const paired = Math.min(echo.count, room.get(hit) ?? 0);
          echo.count -= paired;
          room.set(hit, (room.get(hit) ?? 0) - paired);
          if (room.get(hit) === 0) reached.splice(at, 1);
        }
      }
    }
  }

  private mayBeWithin(hit: Counted, echo: Counted): boolean {
    const [own, block, distance] = [hit.record, echo.record, Math.abs(hit.time - echo.time)];
    // A block has its query id before its statements have theirs.
    const isInside =
      block.log === "audit" ? own.queryId >= block.queryId && comparePlaces(own, block) < 0 : distance <= LONGEST_BLOCK;
    if (own.connectionId === block.connectionId && isInside) return true;
    if (this.exact.has(hit) && this.exact.has(echo)) return false;
    const isOneUser = own.user === block.user || [own.user, block.user].includes(MANY);
    return isOneUser && distance <= TIMESTAMP_SLACK;
  }
}

/** How many echoes each hit can still account for. */
type Room = Map<Counted, number>;
type KeyOf = (record: LogRecord) => string;
type Test = (echo: LogRecord, own: LogRecord) => boolean;

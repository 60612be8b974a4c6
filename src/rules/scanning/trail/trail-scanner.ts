import type { EventBatch } from "../../../model/event-batch.js";
import { type EventKind, isServerThread, kindOfStatement } from "../../../model/event-kind.js";
import { type Client, FLAG, isTableEvent, type LogRecord, OP } from "../../../model/record.js";
import { DAY, SECOND, type Span, TIMESTAMP_SLACK } from "../../../util/time.js";
import { perDigest } from "../../per-digest.js";
import * as breaks from "./breaks.js";
import * as connections from "./connection-ids.js";
import { Cursor } from "./cursor.js";
import * as cuts from "./cut-statements.js";
import type { Segment, TrailFact } from "./facts.js";
import * as writes from "./pending-writes.js";
import * as queries from "./query-ids.js";
import * as rotations from "./rotations.js";
import { addSpan, endSpan, type JoinerState, openSpans } from "./span-joiner.js";

const { CONNECT, DISCONNECT, FAILED_CONNECT, QUERY, UNPARSED, WRITE } = OP;

/** What is known of the server process whose records are being read. */
interface ProcessState {
  segment: Segment;
  queryIds: queries.QueryIds;
  connectionIds: connections.ConnectionIds;
  writes: writes.PendingWrites;
  cuts: cuts.CutState;
  breaks: breaks.BreakState;
  /** MariaDB 10.2 can log one garbage id for all statements on tables, and then a lower one is no restart. */
  repeatsIds: boolean;
  /** A failed login's DISCONNECT takes no query id. */
  failedLogins: number[];
  /** Only once the logs were flushed. */
  rotations?: rotations.RotationState;
}

export interface TrailState {
  /** The latest time so far. After a small step of the clock it stands still, until the clock has caught up. */
  time: number;
  /** The records since `time` have wrong timestamps. */
  isUndated: boolean;
  fileId: number;
  /** A line since the last record that is the start of one. */
  torn: LogRecord | null;
  current: ProcessState | null;
  spans: JoinerState;
}

export function newTrailState(): TrailState {
  return { time: 0, isUndated: false, fileId: 0, torn: null, current: null, spans: {} };
}

/** What the scan needs of a statement's digest. It is worked out once for each distinct one. */
interface DigestFacts {
  kind: EventKind;
  wholeness: cuts.Wholeness;
  setsPlugin: boolean;
  switchesPlugin: boolean;
  flushesLogs: boolean;
  usesTable: boolean;
}

/** The variables by which statements can be kept out of the audit file. */
const SETS_PLUGIN = /^set .*server_audit_(?:events|logging|(?:in|ex)cl_users|output_type|file_path)\b/;
const SWITCHES_PLUGIN = /^install |^set .*server_audit_(?:logging|output_type|file_path)\b/;

const factsOfDigest = perDigest((digest): DigestFacts => {
  const setsPlugin = SETS_PLUGIN.test(digest.fingerprint);
  const kind = kindOfStatement(digest);
  return {
    kind,
    flushesLogs: rotations.FLUSHES_LOGS.test(digest.fingerprint),
    usesTable: kind === "write" || (kind === "read" && digest.fingerprint.includes(" from ")),
    wholeness: cuts.wholenessOf(digest),
    setsPlugin,
    switchesPlugin: SWITCHES_PLUGIN.test(digest.fingerprint),
  };
});

/** A record that is torn before its ids takes the prefix of the next one into its names. */
function holdsRecordPrefix({ serverHost, user, host }: Client): boolean {
  return /\d{8} \d\d:\d\d:\d\d/.test(`${serverHost},${user},${host}`);
}

const FEWEST_IN_SEQUENCE = 3;
const MOST_FAILED_LOGINS = 64;

/** Goes through the audit log in file order, and notes what its ids and its form show of missing records. */
export class TrailScanner {
  private facts: TrailFact[] = [];

  /** `returns` are the rows at which the clock came back from a timestamp that was ahead. */
  constructor(
    private readonly state: TrailState,
    private readonly returns: ReadonlySet<number> = new Set(),
  ) {}

  /** `times` has each row's timestamp, or NaN where that is wrong. */
  scan(batch: EventBatch, from: number, times: Float64Array, facts: TrailFact[]): void {
    this.facts = facts;
    const cursor = new Cursor(batch);
    const digests = new Array<DigestFacts | undefined>(batch.digests.values.length).fill(undefined);
    const isTorn = batch.clients.values.map(holdsRecordPrefix);
    const isClient = batch.clients.values.map(({ user }) => !isServerThread(user));
    const systemSchema = batch.databases.values.indexOf("mysql");
    let [file, lastRow] = [-1, -1];
    for (let row = from; row < batch.length; row++) {
      cursor.row = row;
      const operation = batch.operation[row] as number;
      const client = batch.client[row] as number;
      if (operation === UNPARSED || (isTorn[client] && operation !== FAILED_CONNECT && operation !== DISCONNECT)) {
        this.noteUnreadable(cursor);
        continue;
      }
      const isDated = this.moveTo(times[row] as number, cursor, batch.file[row] !== file);
      file = batch.file[row] as number;
      const current = this.processOf(cursor, operation, lastRow);
      lastRow = row;
      if (isDated) current.segment.end = this.state.time;

      if (operation === QUERY) {
        const code = batch.digest[row] as number;
        digests[code] ??= factsOfDigest(batch.digests.at(code));
        this.readStatement(current, cursor, digests[code]);
      } else if (isTableEvent(operation)) {
        current.segment.kinds.table ??= this.state.time;
        if (current.rotations) rotations.noteTableEvent(current.rotations, batch.queryId[row] as number);
        // The server writes its own tables for statements of any kind.
        if (operation === WRITE && isClient[client] && batch.database[row] !== systemSchema)
          this.readWrite(current, cursor);
      } else this.readConnectionEvent(current, cursor, operation);
    }
    this.noteLastRecord(batch, lastRow);
  }

  /** The facts that the end of the log would give. It uses up the state. */
  finish(): TrailFact[] {
    this.facts = [];
    this.endProcess();
    return [...this.facts, ...openSpans(this.state.spans)];
  }

  private noteUnreadable(cursor: Cursor): void {
    const record = cursor.record();
    const isTorn = record.operation !== "UNPARSED" || /^\d{4}|^\d*$/.test(record.text);
    if (isTorn && !(record.flags & FLAG["split-name"])) this.state.torn ??= record;
  }

  /** Moves on to the next record, and returns whether its timestamp is right. */
  private moveTo(timestamp: number, cursor: Cursor, mayBeNewFile: boolean): boolean {
    const { state } = this;
    const isDated = !Number.isNaN(timestamp);
    if (timestamp < state.time && (timestamp < state.time - DAY || this.returns.has(cursor.row)))
      this.rewind(timestamp);
    const before = state.time;
    if (timestamp > before) state.time = timestamp;
    if (state.isUndated && isDated) this.endUndated(before, cursor);
    state.isUndated = !isDated;
    if (!mayBeNewFile && !state.torn) return isDated;

    const { fileId } = cursor.place();
    const span = { start: before, end: state.time + SECOND };
    if (state.current && (state.torn || fileId > state.fileId)) {
      const kind = state.torn ? "torn-record" : "jump-between-files";
      breaks.noteSeam(state.current.breaks, kind, state.torn ?? cursor.record(), span);
    }
    if (state.current?.rotations && fileId > state.fileId) {
      const { rotations: own, queryIds, connectionIds } = state.current;
      const seam = { ...span, record: cursor.record(), previousFileId: state.fileId };
      rotations.noteNewFile(own, seam, queryIds, connectionIds.open, this.facts);
    }
    [state.fileId, state.torn] = [Math.max(state.fileId, fileId), null];
    return isDated;
  }

  /** Nothing says when in this time the records with wrong timestamps were written. */
  private endUndated(before: number, cursor: Cursor): void {
    const { current, time } = this.state;
    if (!current) return;
    if (current.segment.end === 0) {
      Object.assign(current.segment, { start: time, firstLogin: null, hasFirstId: false });
      for (const span of this.spansInState())
        [span.start, span.end] = [Math.max(span.start, time), Math.max(span.end, time)];
      current.queryIds.highestAt = time;
    } else this.addHole({ start: before, since: before, end: time, next: cursor.place() }, 0);
  }

  /** The clock had run far ahead, so nothing before this record may lie after it. */
  private rewind(time: number): void {
    const { state } = this;
    state.time = time;
    for (const span of this.spansInState())
      [span.start, span.end] = [Math.min(span.start, time), Math.min(span.end, time + SECOND)];
    if (!state.current) return;
    const { queryIds, segment } = state.current;
    queryIds.highestAt = Math.min(queryIds.highestAt, time);
    [segment.start, segment.end] = [Math.min(segment.start, time), time];
    cuts.endCutting(state.current.cuts, this.facts);
    state.current.cuts = cuts.newCutState(time);
  }

  private spansInState(): Span[] {
    const { current, spans } = this.state;
    const { seam, holes } = current?.breaks ?? {};
    const own = [...(current?.queryIds.holes ?? []), seam?.fact, holes].flatMap((span) => span ?? []);
    return [...own, ...openSpans(spans).filter(({ end }) => end > this.state.time)];
  }

  /** The process that wrote a record: the present one, unless the record's ids have started again. */
  private processOf(cursor: Cursor, operation: number, lastRow: number): ProcessState {
    const { batch, row } = cursor;
    const { current, time } = this.state;
    const connectionId = batch.connectionId[row] as number;
    let follows: Segment["follows"] = "nothing";
    if (current) {
      if (operation === CONNECT && connections.isUsed(current.connectionIds, connectionId, time))
        follows = "repeated-login";
      else if (operation === QUERY && this.idsStartAgain(current, cursor)) follows = "lower-query-id";
      else return current;
      this.noteLastRecord(batch, lastRow);
      this.endProcess();
    }
    const { connectionId: _, ...first } = cursor.place();
    const segment: Segment = {
      ...{ kind: "segment", start: time, end: 0, first, last: first, file: "", follows },
      firstLogin: operation === CONNECT || operation === FAILED_CONNECT ? connectionId : null,
      ...{ hasFirstId: false, countedUntil: null, inSequence: 0, missingIds: 0, kinds: {}, openSessions: 0 },
    };
    this.state.current = {
      segment,
      queryIds: queries.newQueryIds(time),
      connectionIds: connections.newConnectionIds(),
      writes: {},
      cuts: cuts.newCutState(time),
      breaks: breaks.newBreakState(),
      repeatsIds: false,
      failedLogins: [],
    };
    return this.state.current;
  }

  /** An id below the highest is mostly that of a slow statement, which fills a hole. */
  private idsStartAgain(current: ProcessState, { batch, row }: Cursor): boolean {
    const { queryIds, connectionIds, segment } = current;
    const id = batch.queryId[row] as number;
    const { time } = this.state;
    if (id === 0 || id > queryIds.highest) return false;
    // No statement can have an id that was given out before its session began, not even one that a hole lacks.
    const session = connectionIds.sessions[batch.connectionId[row] as number];
    const isBeforeLogin = session !== undefined && id <= session.atLogin;
    if (!(isBeforeLogin && session.isLater) && queries.noteLowerId(queryIds, id, time)) return false;
    current.repeatsIds ||= id === queryIds.highest && time > queryIds.highestAt;
    if (current.repeatsIds) return false;
    if (session) return isBeforeLogin;
    return 2 * id < queryIds.highest && time - segment.end >= TIMESTAMP_SLACK;
  }

  private readStatement(
    current: ProcessState,
    cursor: Cursor,
    { kind, wholeness, setsPlugin, switchesPlugin, flushesLogs, usesTable }: DigestFacts,
  ): void {
    const { batch, row } = cursor;
    const { time } = this.state;
    const id = batch.queryId[row] as number;
    const connectionId = batch.connectionId[row] as number;
    const { kinds } = current.segment;
    if (connectionId > current.connectionIds.highest) this.readHigherConnection(current, connectionId, false);
    if (id > current.queryIds.highest) this.readHigherId(current, cursor, id);
    const session = current.connectionIds.sessions[connectionId];
    if (session && id > session.latest) session.latest = id;
    if (switchesPlugin) {
      queries.noteSwitch(current.queryIds, time);
      breaks.noteSwitch(current.breaks, time);
    }
    writes.noteStatement(current.writes, connectionId, id);
    cuts.noteLength(current.cuts, cursor, wholeness, time, this.facts);
    if (current.rotations?.watched) {
      const hasTableEvents = usesTable && kinds.table !== undefined && batch.retcode[row] === 0;
      rotations.noteStatement(current.rotations, cursor, hasTableEvents, current.queryIds, this.facts);
    }
    if (flushesLogs) current.rotations = rotations.noteFlush(current.rotations);
    // The plugin logs a syntax error whatever it is set to audit.
    if (batch.retcode[row] !== 0) return;
    kinds[kind] ??= time;
    if (kind === "read" || kind === "other") breaks.noteFullScope(current.breaks);
    if (setsPlugin) breaks.noteSetting(current.breaks, cursor, time, this.facts);
  }

  private readHigherId(current: ProcessState, cursor: Cursor, id: number): void {
    const { queryIds, segment } = current;
    const { time } = this.state;
    const isFirst = queryIds.highest === 0;
    const hole = queries.noteHigherId(queryIds, id, time, cursor);
    const missing = hole ? queries.missingIn(hole) : 0;
    if (isFirst) segment.hasFirstId = missing === 0 && !this.state.isUndated;
    else if (hole && missing > 0) {
      const hadNoHole = current.breaks.widest.query === 0 && segment.inSequence >= FEWEST_IN_SEQUENCE;
      breaks.noteHole(current.breaks, hole, missing, hadNoHole || segment.kinds.other !== undefined);
    } else {
      segment.inSequence++;
      if ((segment.kinds.read ?? segment.kinds.other) === undefined) breaks.noteFullScope(current.breaks);
    }
    if (!isFirst) breaks.noteSkip(current.breaks, "query", missing, time, this.facts);
    for (let old = queries.takeExpiredHole(queryIds, time); old; old = queries.takeExpiredHole(queryIds, time))
      this.closeHole(segment, old);
  }

  private closeHole(segment: Segment, hole: queries.Hole): void {
    const missing = queries.missingIn(hole);
    if (missing > 0) this.addHole(hole, missing);
    if (!hole.isOfGap) segment.missingIds += missing;
  }

  private readHigherConnection(current: ProcessState, id: number, isLogin: boolean): void {
    const hadLogin = current.segment.kinds.login !== undefined;
    const skipped = connections.noteHigherConnection(current.connectionIds, id, this.state.time, isLogin);
    // The dropped record may be a login.
    if (current.rotations)
      rotations.noteConnection(
        current.rotations,
        hadLogin && skipped > 1 + current.breaks.widest.connection,
        this.facts,
      );
    if (hadLogin) breaks.noteSkip(current.breaks, "connection", skipped, this.state.time, this.facts);
  }

  private readConnectionEvent(current: ProcessState, { batch, row }: Cursor, operation: number): void {
    const { connectionIds, queryIds, failedLogins } = current;
    const id = batch.connectionId[row] as number;
    const isLogin = operation === CONNECT || operation === FAILED_CONNECT;
    if (id > connectionIds.highest) this.readHigherConnection(current, id, isLogin);
    if (isLogin || operation === DISCONNECT) current.segment.kinds.login ??= this.state.time;
    if (operation === CONNECT)
      connections.openSession(connectionIds, id, queryIds.highest, this.state.time > queryIds.highestAt);
    if (operation === FAILED_CONNECT && failedLogins.push(id) > MOST_FAILED_LOGINS) failedLogins.shift();
    if (operation !== DISCONNECT) return;
    if (!failedLogins.includes(id)) queries.noteClose(queryIds, this.state.time, connectionIds.sessions[id]?.latest);
    connections.closeSession(connectionIds, id);
    for (const write of writes.takeWritesOf(current.writes, id)) this.addWrite(current, write);
  }

  private readWrite(current: ProcessState, cursor: Cursor): void {
    const id = cursor.batch.queryId[cursor.row] as number;
    const abandoned = this.state.isUndated ? undefined : writes.noteWrite(current.writes, id, this.state.time, cursor);
    if (abandoned) this.addWrite(current, abandoned);
  }

  /** A scope with table events and no writes has a QUERY record for none. */
  private addWrite({ segment: { kinds } }: ProcessState, write: writes.PendingWrite): void {
    if ((kinds.write ?? kinds.other) !== undefined) addSpan(this.state.spans, writes.spanOfWrite(write), this.facts);
  }

  /** A timestamp stands for its whole second, so the span takes in that of the statement after the hole. */
  private addHole(
    { start, since, end, next }: Pick<queries.Hole, "start" | "since" | "end" | "next">,
    count: number,
  ): void {
    const span = { start, end: end + SECOND, first: next, count };
    addSpan(this.state.spans, { kind: "hole", ...span, start: since }, this.facts);
    if (end - start > SECOND) addSpan(this.state.spans, { kind: "silent-hole", ...span }, this.facts);
  }

  private noteLastRecord(batch: EventBatch, row: number): void {
    const segment = this.state.current?.segment;
    if (!segment || row < 0) return;
    const { fileId, file } = batch.files.at(batch.file[row]);
    segment.last = { time: batch.time[row] as number, fileId, offset: batch.offset[row] as number };
    segment.file = file;
  }

  private endProcess(): void {
    const { current } = this.state;
    if (!current) return;
    const { segment, queryIds } = current;
    if (current.rotations) rotations.conclude(current.rotations, queryIds, this.facts);
    for (const hole of queryIds.holes) this.closeHole(segment, hole);
    endSpan(this.state.spans, "hole", this.facts);
    for (const write of writes.passedWrites(current.writes, segment.end)) this.addWrite(current, write);
    cuts.endCutting(current.cuts, this.facts);
    const countedUntil = queryIds.highest > 0 ? queryIds.highestAt : null;
    if (segment.end > 0) this.facts.push({ ...segment, countedUntil, openSessions: current.connectionIds.open });
    this.state.current = null;
  }
}

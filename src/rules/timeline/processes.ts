import { MINUTE } from "../../util/time.js";
import type { Signal } from "../scanning/state-event.js";

/** What the error log shows of one server process. The first life is whatever ran when the log begins. */
export interface Life {
  /** The time of its first signal. */
  begin: number;
  start?: Signal;
  recovery?: Signal;
  ready?: Signal;
  shutdown?: Signal;
  complete?: Signal;
  abort?: Signal;
  fatal?: Signal;
  /** The plugin's messages before the server was ready, and from then until it began to end. */
  startup: Signal[];
  serving: Signal[];
}

function isEnding(life: Life): boolean {
  return (life.shutdown ?? life.complete ?? life.abort ?? life.fatal) !== undefined;
}

export function isStop({ kind }: Signal): boolean {
  return kind === "plugin-unloaded" || kind === "logging-stopped" || kind === "logging-disabled";
}

/** The signals of a second server that was started on the files of a running one, from its start at `at` on. */
function intruderSignals(signals: readonly Signal[], at: number): Signal[] {
  const own = signals.slice(at, at + 1);
  let locked = false;
  for (let next = at + 1; next < signals.length; next++) {
    const signal = signals[next] as Signal;
    const previous = signals[next - 1] as Signal;
    const followsOwn = own.at(-1) === previous && signal.record.time - previous.record.time <= MINUTE;
    const aborted = own.some(({ kind }) => kind === "start-aborted");
    if (signal.kind === "server-starting" || signal.kind === "server-ready" || (aborted && !followsOwn)) break;
    locked ||= signal.kind === "data-in-use";
    const isOwn = aborted
      ? signal.kind === "shutdown-complete" || (isStop(signal) && previous.kind === "start-aborted")
      : ["data-in-use", "start-aborted", "plugin-loaded"].includes(signal.kind) ||
        (previous.kind === "plugin-loaded" && !isStop(signal));
    if (isOwn) own.push(signal);
  }
  // One that waited for the lock and then became ready took over from the old server.
  const tookOver = signals.slice(at + 1).find(({ kind }) => kind === "server-starting" || kind === "server-ready");
  const gaveUp = own.some(({ kind }) => kind === "start-aborted") || tookOver?.kind !== "server-ready";
  return locked && gaveUp ? own : [];
}

function record(life: Life, signal: Signal): void {
  switch (signal.kind) {
    case "server-starting":
      life.start = signal;
      break;
    case "crash-recovery":
      life.recovery ??= signal;
      break;
    case "server-ready":
      life.ready = signal;
      life.startup = life.serving.splice(0);
      break;
    case "shutdown-begun":
      life.shutdown ??= signal;
      break;
    case "shutdown-complete": {
      // The file that held `Normal shutdown` may be missing. The plugin's stop just before the end belongs to it.
      const last = life.serving.at(-1);
      const stopsWithServer =
        !isEnding(life) && last && isStop(last) && signal.record.time - last.record.time <= MINUTE;
      life.shutdown ??= (stopsWithServer && life.serving.pop()) || signal;
      life.complete = signal;
      break;
    }
    case "start-aborted":
      if (!life.ready) life.abort ??= signal;
      break;
    case "fatal-signal":
      life.fatal ??= signal;
      break;
    case "data-in-use":
      break;
    default:
      if (!isEnding(life)) life.serving.push(signal);
  }
}

/** Divides the error log's signals among the server's processes. */
export function livesOf(signals: readonly Signal[]): Life[] {
  let life: Life = { begin: Number.NEGATIVE_INFINITY, startup: [], serving: [] };
  const lives = [life];
  const ignored = new Set<Signal>();
  signals.forEach((signal, at) => {
    const { kind } = signal;
    if (kind === "server-starting" && !isEnding(life))
      for (const each of intruderSignals(signals, at)) ignored.add(each);
    if (ignored.has(signal)) return;
    // These show a start whose first line is missing.
    const restarts =
      (kind === "server-ready" || kind === "plugin-loaded" || kind === "crash-recovery") && isEnding(life);
    if (kind === "server-starting" || restarts || (kind === "server-ready" && life.ready)) {
      life = { begin: signal.record.time, startup: [], serving: [] };
      lives.push(life);
    }
    record(life, signal);
  });
  return lives;
}

import { MINUTE } from "../../util/time.js";
import type { StateEvent } from "../scanning/state-event.js";

/** What the error log shows of one server process. The first is the one that was running when the log begins. */
export interface ServerProcess {
  /** The time of its first state event. */
  begin: number;
  start?: StateEvent;
  recovery?: StateEvent;
  ready?: StateEvent;
  shutdown?: StateEvent;
  complete?: StateEvent;
  abort?: StateEvent;
  fatal?: StateEvent;
  /** The kernel's or systemd's message that a server was killed, if this server has logged nothing since. */
  killed?: StateEvent;
  /** The plugin's messages before the server was ready, and from then until it began to end. */
  startup: StateEvent[];
  serving: StateEvent[];
}

function isEnding(serverProcess: ServerProcess): boolean {
  return (serverProcess.shutdown ?? serverProcess.complete ?? serverProcess.abort ?? serverProcess.fatal) !== undefined;
}

export function isStop({ kind }: StateEvent): boolean {
  return kind === "plugin-unloaded" || kind === "logging-stopped" || kind === "logging-disabled";
}

/** The state events of a second server that was started on the files of a running one, from its start at `at` on. */
function eventsOfSecondServer(stateEvents: readonly StateEvent[], at: number): StateEvent[] {
  const own = stateEvents.slice(at, at + 1);
  let locked = false;
  for (let next = at + 1; next < stateEvents.length; next++) {
    const stateEvent = stateEvents[next] as StateEvent;
    const previous = stateEvents[next - 1] as StateEvent;
    const followsOwn = own.at(-1) === previous && stateEvent.record.time - previous.record.time <= MINUTE;
    const aborted = own.some(({ kind }) => kind === "start-aborted");
    if (stateEvent.kind === "server-starting" || stateEvent.kind === "server-ready" || (aborted && !followsOwn)) break;
    locked ||= stateEvent.kind === "data-in-use";
    const isOwn = aborted
      ? stateEvent.kind === "shutdown-complete" ||
        stateEvent.kind === "closing-note" ||
        (isStop(stateEvent) && previous.kind === "start-aborted")
      : ["data-in-use", "start-aborted", "plugin-loaded"].includes(stateEvent.kind) ||
        (previous.kind === "plugin-loaded" && !isStop(stateEvent));
    if (isOwn) own.push(stateEvent);
  }
  if (!locked) return [];
  // One that waited for the lock and then became ready took over from the old server.
  const tookOver = stateEvents.slice(at + 1).find(({ kind }) => kind === "server-starting" || kind === "server-ready");
  const gaveUp = own.some(({ kind }) => kind === "start-aborted") || tookOver?.kind !== "server-ready";
  return gaveUp ? own : [];
}

const LONGEST_BOOTSTRAP = 10 * MINUTE;

/**
 * The last state event of the bootstrap that a log begins with, if it does. `mariadb-install-db` serves no client, and
 * prints only the plugin's own start and end. Had a running server ended with no word, crash recovery would follow.
 */
function endOfBootstrap(stateEvents: readonly StateEvent[]): StateEvent | undefined {
  const [loaded] = stateEvents;
  const at = stateEvents.findIndex(({ kind }) => kind !== "plugin-loaded" && kind !== "logging-started");
  const [unloaded, next] = at < 0 ? [] : stateEvents.slice(at, at + 2);
  if (loaded?.kind !== "plugin-loaded" || unloaded?.kind !== "plugin-unloaded" || next?.kind !== "server-starting")
    return undefined;
  const outcome = stateEvents.slice(at).find(({ kind }) => kind === "crash-recovery" || kind === "server-ready");
  const isBrief = next.record.time - loaded.record.time <= LONGEST_BOOTSTRAP;
  return isBrief && outcome?.kind !== "crash-recovery" ? unloaded : undefined;
}

function record(serverProcess: ServerProcess, stateEvent: StateEvent): void {
  if (stateEvent.kind !== "killed" && stateEvent.kind !== "closing-note") serverProcess.killed = undefined;
  switch (stateEvent.kind) {
    case "server-starting":
      serverProcess.start = stateEvent;
      break;
    case "crash-recovery":
      serverProcess.recovery ??= stateEvent;
      break;
    case "server-ready":
      serverProcess.ready = stateEvent;
      serverProcess.startup = serverProcess.serving.splice(0);
      break;
    case "shutdown-begun":
      serverProcess.shutdown ??= stateEvent;
      break;
    case "shutdown-complete": {
      // The file that held `Normal shutdown` may be missing. The plugin's stop just before the end belongs to it.
      const last = serverProcess.serving.at(-1);
      const stopsWithServer =
        !isEnding(serverProcess) && last && isStop(last) && stateEvent.record.time - last.record.time <= MINUTE;
      serverProcess.shutdown ??= (stopsWithServer && serverProcess.serving.pop()) || stateEvent;
      serverProcess.complete = stateEvent;
      break;
    }
    case "closing-note":
      if (serverProcess.shutdown) serverProcess.complete = stateEvent;
      break;
    case "killed":
      if (!serverProcess.complete && !serverProcess.abort) serverProcess.killed ??= stateEvent;
      break;
    case "start-aborted":
      if (!serverProcess.ready) serverProcess.abort ??= stateEvent;
      break;
    case "fatal-signal":
      serverProcess.fatal ??= stateEvent;
      break;
    case "data-in-use":
      break;
    default:
      if (!isEnding(serverProcess)) serverProcess.serving.push(stateEvent);
  }
}

/** Divides the error log's state events among the server's processes. */
export function serverProcessesOf(stateEvents: readonly StateEvent[]): ServerProcess[] {
  let serverProcess: ServerProcess = { begin: -Infinity, startup: [], serving: [] };
  const serverProcesses = [serverProcess];
  const ignored = new Set<StateEvent>();
  const complete = endOfBootstrap(stateEvents);
  if (complete) {
    serverProcess = { begin: stateEvents[0]?.record.time ?? 0, complete, startup: [], serving: [] };
    serverProcesses.push(serverProcess);
    for (const each of stateEvents.slice(0, stateEvents.indexOf(complete) + 1)) ignored.add(each);
  }
  stateEvents.forEach((stateEvent, at) => {
    const { kind } = stateEvent;
    if (kind === "server-starting" && !isEnding(serverProcess))
      for (const each of eventsOfSecondServer(stateEvents, at)) ignored.add(each);
    if (ignored.has(stateEvent)) return;
    // These show a start whose first line is missing.
    const restarts =
      (kind === "server-ready" || kind === "plugin-loaded" || kind === "crash-recovery") && isEnding(serverProcess);
    if (kind === "server-starting" || restarts || (kind === "server-ready" && serverProcess.ready)) {
      serverProcess = { begin: stateEvent.record.time, startup: [], serving: [] };
      serverProcesses.push(serverProcess);
    }
    record(serverProcess, stateEvent);
  });
  return serverProcesses;
}

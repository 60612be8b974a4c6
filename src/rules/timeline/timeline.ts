import { flatMapAll } from "../../util/collections.js";
import { without } from "../../util/spans.js";
import { HOUR, SECOND, type Span } from "../../util/time.js";
import { type Claim, claimsOf } from "../coverage/reasons.js";
import { claimOfUnordered, isUnordered } from "../coverage/unordered.js";
import type { History, Lookups } from "../history.js";
import { factsOf } from "../scanning/scan-result.js";
import type { StateEvent } from "../scanning/state-event.js";
import { undatedStarts, untrustedTimes } from "./clock.js";
import { type Destination, destinationsOf } from "./destinations.js";
import { type Gap, GapFinder, type LoggingSpan } from "./gaps.js";
import { inWrittenOrder } from "./order.js";
import { phasesOf } from "./phases.js";
import { serverProcessesOf } from "./processes.js";
import { isAmbiguous, settleRepeatedHour } from "./repeated-hour.js";
import { type SwitchEvents, transitionsIn } from "./transitions.js";
import { trustedLookups } from "./trusted-lookups.js";
import { type Crash, LifecycleReader, type Uptime } from "./uptime.js";

/** When a server ran and crashed, and what its audit plugin said. Coverage and the rules all read this one account. */
export interface Timeline {
  messages: StateEvent[];
  switches: SwitchEvents;
  uptimes: Uptime[];
  crashes: Crash[];
  gaps: Gap[];
  logging: LoggingSpan[];
  destinations: Destination[];
  /** Times in which timestamps do not give the order of events. */
  untrusted: Span[];
  /** The times in which it shows the server down or not auditing, or cannot be relied on. */
  claims: Claim[];
}

/** Spans of which the state events may give a wrong account. */
function doubtsOf({ losses }: History, messages: readonly StateEvent[]): Claim[] {
  const ambiguous = messages.flatMap(({ record }) =>
    isAmbiguous(record) ? { start: record.time, end: record.time + HOUR } : [],
  );
  // The audit trail is whole without the binary log. A loss gets one more second, because its last record may have the
  // same timestamp as the first that we have.
  const lost = losses
    .filter(({ log }) => log !== "binlog")
    .map((loss): Claim => {
      const { cause, start, end, log, path: file } = loss;
      if (cause === "unordered") return claimOfUnordered(loss);
      const kind = cause === "damaged" ? "part-damaged" : cause === "skipped" ? "lines-dropped" : "part-lost";
      return { start, end: end + SECOND, reason: { kind, log, file } };
    });
  return [...lost, ...claimsOf(ambiguous, { kind: "repeated-hour" })];
}

/** The spans in which the audit or the general log shows that the server restarted. */
function restartsOf(history: History): Span[] {
  const ofGeneral = history.stateEvents.filter(
    ({ kind, record }) => kind === "restart-seen" && record.log === "general",
  );
  const segments = factsOf(history, "segment");
  return [
    ...ofGeneral.map(({ record }) => ({ start: record.time, end: record.time })),
    ...segments.flatMap(({ follows, start: end }, at) => {
      // A lower query id shows only at the first statement, and logins of the new process may have come before it.
      const start = follows === "lower-query-id" ? segments[at - 1]?.countedUntil : segments[at - 1]?.end;
      return typeof start === "number" ? [{ start, end }] : [];
    }),
  ];
}

/** A gap that begins and ends in the same second takes that whole second. */
function claimOfGap({ start, end, state }: Gap): Claim {
  return { start, end: Math.max(end, start + SECOND), reason: { kind: state === "loaded" ? "only-loaded" : state } };
}

export async function timelineOf(history: History, span: Span, allLookups: Lookups): Promise<Timeline> {
  const untrusted = untrustedTimes(history);
  const lookups = trustedLookups(allLookups, untrusted);
  const switches = { audit: inWrittenOrder(history, "audit"), general: inWrittenOrder(history, "general") };
  const statements = [...switches.audit, ...switches.general];
  const messages = await settleRepeatedHour(inWrittenOrder(history, "error"), statements, lookups);
  const [serverProcesses, restarts] = [serverProcessesOf(messages), restartsOf(history)];
  const lifecycles = await Promise.all(
    serverProcesses.map((each, at) =>
      new LifecycleReader(lookups, span.start, history.logs.error, restarts).read(each, serverProcesses[at + 1]),
    ),
  );
  const uptimes = lifecycles.flatMap((each) => each.uptimes);
  // Without a fatal signal, only the order of lines shows a crash.
  const crashes = lifecycles
    .flatMap((each) => each.crashes)
    .filter((crash) => crash.serverProcess.fatal || !isUnordered(history, crash));

  const doubts = [...doubtsOf(history, messages), ...(await undatedStarts(history, lookups))];
  const claims = lifecycles
    .flatMap(({ between }) => between)
    .flatMap((claim) => claimsOf(without([claim], doubts), claim.reason));
  const phases = await flatMapAll(uptimes, async (uptime, index) => {
    const previousEnd = Math.min(uptimes[index - 1]?.end ?? -Infinity, uptime.start);
    const during = ({ record: { time } }: StateEvent) =>
      time >= uptime.start && time > previousEnd && time <= uptime.end;
    const own = { audit: switches.audit.filter(during), general: switches.general.filter(during) };
    const changes = await transitionsIn(uptime, uptime.serverProcess?.serving ?? [], own, history.logs.error, lookups);
    return Promise.all(
      phasesOf(uptime, changes).map(async (phase) => {
        const finder = new GapFinder(history, lookups);
        await finder.read(phase, uptime);
        return { phase, finder };
      }),
    );
  });
  const [gaps, logging] = [phases.flatMap(({ finder }) => finder.gaps), phases.flatMap(({ finder }) => finder.logging)];
  for (const { phase } of phases)
    if (phase.state === "doubtful") claims.push(...claimsOf([phase], { kind: "maybe-uninstalled" }));
  const destinations = await flatMapAll(uptimes, (uptime) => destinationsOf(uptime, lookups));
  const elsewhere = destinations
    .filter(({ isHeld }) => !isHeld)
    .map(({ start, end, name }): Claim => ({ start, end, reason: { kind: "output-elsewhere", destination: name } }));
  return {
    ...{ messages, switches, uptimes, crashes, gaps, logging, destinations, untrusted },
    claims: [...claims, ...doubts, ...gaps.map(claimOfGap), ...elsewhere],
  };
}

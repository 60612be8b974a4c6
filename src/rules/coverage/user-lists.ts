import { namesIn } from "../../model/audit-scope.js";
import { resultOf } from "../../model/probe.js";
import type { Span } from "../../util/time.js";
import { configChangesOf } from "../scanning/config-changes.js";
import { recordsOf } from "../scanning/scan-result.js";
import type { Uptime } from "../timeline/uptime.js";
import type { ScopeInput } from "./scope.js";

/** A list of users that was in force. */
export interface UserList extends Span {
  users: string[];
  areOnlyOnes: boolean;
  /** The config or a probe's policy allows leaving them out. */
  isAllowed: boolean;
}

const LISTS = ["incl_users", "excl_users"];

function uptimeOfMessage(uptimes: readonly Uptime[], time: number): Uptime | undefined {
  return uptimes.findLast(({ serverProcess, start }) => Math.min(serverProcess?.begin ?? start, start) <= time);
}

/** The plugin prints its lists of users when it is loaded and when they change. A probe reads them too. */
export function userListsOf({ history, timeline: { uptimes, messages }, settings }: ScopeInput): UserList[] {
  const printed = recordsOf(history, "audit-config")
    .filter(({ log }) => log === "error")
    .flatMap((record) => configChangesOf(record).map((change) => ({ ...change, time: record.time })))
    .filter(({ subject }) => LISTS.includes(subject));
  const unloads = messages.filter(({ kind }) => kind === "plugin-unloaded").map(({ record }) => record.time);
  const logged = printed.flatMap(({ subject, value, time }, at) => {
    const uptime = uptimeOfMessage(uptimes, time);
    const replaced = printed.find((later, place) => place > at && later.subject === subject)?.time;
    if (!uptime) return [];
    const end = Math.min(uptime.end, replaced ?? uptime.end, unloads.find((each) => each > time) ?? uptime.end);
    return [{ subject, value, start: Math.max(time, uptime.start), end }];
  });
  const probed = history.probes.flatMap(({ settings: values, first, last }) =>
    LISTS.map((subject) => ({ subject, value: values[subject], start: first, end: last })),
  );
  const allowed = new Set([
    ...(settings.excludedUsers ?? []),
    ...history.probes.flatMap((each) =>
      resultOf(each, "users") === "passed" ? namesIn(each.settings.excl_users) : [],
    ),
  ]);
  return [...logged, ...probed].flatMap(({ subject, value, start, end }) => {
    const [users, areOnlyOnes] = [namesIn(value), subject === "incl_users"];
    const isAllowed = !areOnlyOnes && users.every((user) => allowed.has(user));
    return users.length > 0 && start < end ? [{ start, end, users, areOnlyOnes, isAllowed }] : [];
  });
}

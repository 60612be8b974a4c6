import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { evidenceOf } from "../../model/results.js";
import { WITHOUT_PASSWORD } from "../../parsers/logins.js";
import { flatMapAll, groupBy } from "../../util/collections.js";
import { union } from "../../util/spans.js";
import { SECOND, type Span } from "../../util/time.js";
import { accountOf, countOf, listOf } from "../../util/wording.js";
import { MANY } from "../events/filter.js";
import { burstsOfSeries, countAcrossLogs, type EventGroup, outlineOf } from "../events/groups.js";
import type { Hit } from "../events/hits.js";
import { type DailyRule, type DayInput, type Draft, isExcepted, type Options } from "../rule.js";

/** Too many connections, an unknown database, and handshakes that broke off, as those of a port check do. */
const NO_ATTEMPT = [1040, 1043, 1049, 1152, 1153, 1154, 1155, 1156, 1157, 1158, 1159, 1160, 1161];
const REFUSALS = [1044, 1045];

function burstsBy(field: "user" | "host", hits: readonly Hit[], options: Options): EventGroup<Hit>[] {
  return [...groupBy(hits, ({ record }) => record[field]).values()].flatMap((own) =>
    burstsOfSeries(groupBy(own, ({ record }) => record.log).values(), options),
  );
}

/** A health check such as `mariadb-admin ping` needs no password, and is refused all day. It guesses nothing. */
function isHealthCheck(group: EventGroup<Hit>, withoutPassword: readonly Hit[], { count }: Options): boolean {
  const [{ record: first, time: start }] = group;
  const isOfFirst = ({ record }: Hit) => record.user === first.user && record.host === first.host;
  const own = withoutPassword.filter(
    (hit) => isOfFirst(hit) && hit.time >= start && hit.time <= (group.at(-1)?.time ?? start),
  );
  return (
    first.user !== MANY &&
    group.every(isOfFirst) &&
    own.length > 0 &&
    countAcrossLogs(group) - countAcrossLogs(own) < count
  );
}

type Account = Span & { user: string; host: string };

function namesText(names: readonly string[], noun: string): string {
  return names.includes(MANY) ? `many ${noun}` : listOf(names);
}

async function draftOf(
  group: EventGroup<Hit>,
  withoutPassword: readonly Hit[],
  admitted: readonly Account[],
  { lookups, options }: DayInput,
): Promise<Draft> {
  const namesOf = (field: "user" | "host") => [...new Set(group.map(({ record }) => record[field]))];
  const [users, hosts] = [namesOf("user"), namesOf("host")];
  const { start, end, evidence } = outlineOf(group);
  const count = countAcrossLogs(group);
  const failures = new Map<string, number>();
  const isBurstBy = ({ record: { log }, count: more }: Hit) =>
    (failures.set(log, (failures.get(log) ?? 0) + more).get(log) ?? 0) >= options.count;
  // A login before it had become a burst may be another client's, with the same name and address.
  const since = group.find(isBurstBy)?.time ?? end;
  const isAmong = (names: string[], name: string) => names.includes(MANY) || names.includes(name);
  const own = admitted.filter(
    (each) => each.start <= end + SECOND && each.end >= start && isAmong(users, each.user) && isAmong(hosts, each.host),
  );
  const login =
    own.length > 0 &&
    (await lookups.firstLogin(
      own.map(({ user }) => user),
      own.map(({ host }) => host),
      { start: since, end: end + options.window },
    ));
  const [user, host] = [users, hosts].map((names) => (names.length === 1 && names[0] !== MANY ? names[0] : ""));
  const shownUsers = users.map((name) => name.split("\n")[0]?.slice(0, 40) || "no user");
  const summary = `${countOf(count, "failed login")} as ${namesText(shownUsers, "users")} from ${namesText(hosts, "hosts")}`;
  const plain = { start, end, user, host, count, key: hosts.length === 1 ? `@${host}` : user, summary, evidence };
  if (isHealthCheck(group, withoutPassword, options))
    return { ...plain, severity: "low", summary: `${summary}, with no password, as from a health check` };
  if (!login) return plain;
  return {
    ...plain,
    severity: "high",
    summary: `${summary}, then ${accountOf(login)} logged in`,
    evidence: [...evidence, evidenceOf(login)],
  };
}

export const failedLogins: DailyRule = {
  id: "failed-logins",
  topic: "access",
  exceptedBy: "hosts",
  severity: "medium",
  description:
    "One user, or one host, failed to log in 10 times within 5 minutes. An attempt that several logs have counts " +
    "once. It is high when one of those users then logs in from one of those hosts. It is low when the error log shows that one " +
    "account tried with no password, as a health check does.",
  remedy:
    "Find the client. If a login followed, change that account's password and review its session. Set " +
    "max_password_errors.",
  falsePositives: "An application with an outdated password, and so, as high, its being mended.",
  controls: cite(pci("10.2.1.4"), nist("AU-2", "AU-6"), soc2("CC7.2"), hipaa("164.312(b)"), iso("A.8.15")),
  examples: {
    fires: [{ operation: "FAILED_CONNECT", retcode: 1045, times: 10 }],
    silent: [{ operation: "FAILED_CONNECT", retcode: 1045, times: 10, every: 60 }],
  },
  defaults: { count: 10, window: 300 },

  filters: () => [
    { operation: "^FAILED_CONNECT$", unless: { retcodes: NO_ATTEMPT }, alike: "digest", reads: [] },
    { log: "^error$", retcodes: REFUSALS, alike: "digest", reads: [] },
    { log: "^error$", retcodes: [1045], text: WITHOUT_PASSWORD.source, alike: "digest", reads: [], tag: "no password" },
  ],

  async findInDay(input) {
    const { options } = input;
    const hits = input.hits.filter(({ record, tag }) => tag === undefined && !isExcepted(record, options));
    const withoutPassword = input.hits.filter(({ tag }) => tag !== undefined);
    const spansSeveral = (field: "user" | "host") => (group: EventGroup<Hit>) =>
      group.some(({ record }) => record[field] !== group[0].record[field]);
    // Each attempt goes to the widest burst that it is part of.
    const [ofUsers, ofHosts] = [burstsBy("user", hits, options), burstsBy("host", hits, options)];
    const reported = new Set<Hit>();
    const bursts = [...ofUsers.filter(spansSeveral("host")), ...ofHosts, ...ofUsers].filter((group) => {
      const isNew = group.some((hit) => !reported.has(hit));
      for (const hit of group) reported.add(hit);
      return isNew;
    });
    const spans = union(
      bursts.map((group) => ({ start: group[0].time, end: (group.at(-1)?.time ?? 0) + options.window + SECOND })),
    );
    const admitted = await flatMapAll(spans, (span) => input.lookups.refusedAndAdmitted(span));
    return Promise.all(bursts.map((group) => draftOf(group, withoutPassword, admitted, input)));
  },
};

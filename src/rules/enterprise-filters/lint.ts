import type { FilterProblem } from "./clauses.js";
import { EVENT_TYPES, type FilterSet, hostFits, reachOf } from "./filter-set.js";

/** What an auditor asks for, and the events of which any shows it. */
const NEEDS: [what: string, events: string[]][] = [
  ["logins", ["CONNECT"]],
  ["failed logins", ["FAILED_CONNECT"]],
  ["changes of accounts and privileges", ["QUERY: DCL"]],
  ["schema changes", ["QUERY: DDL", "DROP"]],
  ["writes", ["QUERY: other DML", "WRITE"]],
  ["SET GLOBAL and UNINSTALL", ["QUERY: any other statement"]],
];

function blindSpots({ rules, problems }: FilterSet): FilterProblem[] {
  const sound = [...rules].filter(
    ([name]) => !problems.some(({ level, filter }) => level === "error" && filter === name),
  );
  return sound.flatMap(([filter, clauses]): FilterProblem[] => {
    const unlogged = EVENT_TYPES.map((type) => reachOf(clauses, type))
      .filter(({ logged }) => logged === "no")
      .map(({ event }) => event);
    const blind = NEEDS.filter(([, events]) => events.every((event) => unlogged.includes(event))).map(([what]) => what);
    const what = unlogged.length === EVENT_TYPES.length ? "anything" : blind.join("; ");
    return what ? [{ level: "warning", filter, place: "", message: `Blind spot. It does not log: ${what}.` }] : [];
  });
}

function assignmentProblems(set: FilterSet): FilterProblem[] {
  const { assignments, accounts } = set.tables;
  return assignments.flatMap((assignment): FilterProblem[] => {
    const { user, host, filter } = assignment;
    const warning = (message: string): FilterProblem[] => [
      { level: "warning", filter, place: `${user}@${host}`, message },
    ];
    if (user.includes("%"))
      return warning("% is no wildcard in a user's name, so this fits nobody. An empty name fits everyone.");
    const exists = accounts?.some(
      (each) => each.user === user && (hostFits(host, each.host) || hostFits(each.host, host)),
    );
    if (user !== "" && exists === false)
      return warning("Stale assignment: no such account exists. Renaming or dropping one does not change this table.");
    const [winner = assignment] = set.assignmentsOf(assignment);
    return winner.filter === filter
      ? []
      : warning(
          `This never applies: '${winner.user}'@'${winner.host}' fits too, and the source takes the last by host and user. The documentation gives no rule.`,
        );
  });
}

/** What would fail the load, and then what would load and surprise. */
export function lint(set: FilterSet): FilterProblem[] {
  const unused = [...set.rules.keys()].filter(
    (name) => name !== "default" && !set.tables.assignments.some(({ filter }) => filter === name),
  );
  const problems = [
    ...set.problems,
    ...assignmentProblems(set),
    ...unused.map(
      (filter): FilterProblem => ({
        level: "warning",
        filter,
        place: "",
        message: "No account is assigned to this filter.",
      }),
    ),
    ...blindSpots(set),
  ];
  return problems.sort((a, b) => a.level.localeCompare(b.level));
}

import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { type Clause, EVENT_VALUES, type EventClass, type FilterProblem, type TableName } from "./clauses.js";

const DRAFT_KEYS = new Set(["filters", "users", "roles", "do_log", "event_type"]);
const GROUP_KEYS = new Set(["or", "and", "not-or", "not-and"]);
const TABLE_KEY = /^(log|ignore)_(tables|databases)$/;
const NAME = "(`[^`]*`|[^.`]*)";
const LONGEST_NAME = 64;
const DEEPEST = 32;

function disagreement(documents: string, source: string): string {
  return `The documentation says that ${documents}. In the source, ${source}.`;
}

function depthOf(json: string): number {
  let [depth, deepest] = [0, 0];
  for (const character of json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"/g, "")) {
    depth += Number("[{".includes(character)) - Number("]}".includes(character));
    deepest = Math.max(deepest, depth);
  }
  return deepest;
}

/** Reads one filter's JSON as Enterprise Audit's source does, and notes all that is wrong with it. */
class RuleReader {
  readonly problems: FilterProblem[] = [];
  private readonly refuse = this.noting("error");
  private readonly warn = this.noting("warning");

  constructor(
    private readonly filter: string,
    private readonly text: string,
  ) {}

  read(): Clause[] {
    const errors: ParseError[] = [];
    // The parser calls itself for each level.
    if (depthOf(this.text) > DEEPEST)
      return this.refuse({ offset: 0 }, "", `The rule is nested more than ${DEEPEST} deep.`);
    const root = parseTree(this.text, errors, { disallowComments: true });
    const [fault] = errors;
    const cause = fault && printParseErrorCode(fault.error).replace(/(?<=.)[A-Z]/g, " $&");
    if (cause) return this.refuse(fault, "", `Bad JSON: ${cause.toLowerCase()}.`);
    if (root?.type !== "object") return this.refuse({ offset: 0 }, "", "A rule must be a JSON object.");
    const clauses = this.object(root, "");
    this.checkTopLevel(root, clauses);
    return clauses;
  }

  private noting(level: FilterProblem["level"]) {
    return ({ offset }: { offset: number }, path: string, message: string): [] => {
      const lines = this.text.slice(0, offset).split("\n");
      const place = `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}${path && ` (${path})`}`;
      this.problems.push({ level, filter: this.filter, place, message });
      return [];
    };
  }

  private disagree(node: Node, path: string, documents: string, source: string): void {
    this.warn(node, path, disagreement(documents, source));
  }

  private checkTopLevel(root: Node, clauses: readonly Clause[]): void {
    const logging = clauses.find((clause) => clause.kind === "logging");
    if (logging && clauses.length > 1) {
      const message = logging.on
        ? disagreement(
            "the other keys select what is logged",
            'keys are ORed, so "logging": "ON" logs everything whatever they say',
          )
        : disagreement(
            '"logging": "OFF" skips all logging',
            "keys are ORed, so what the other keys select is still logged",
          );
      this.warn(root, logging.place, message);
    }
    const bare = clauses.find((clause) => clause.kind === "tables" && clause.objects.length === 0);
    if (bare && clauses.length > 1 && !logging)
      this.disagree(
        root,
        bare.place,
        "a list of tables at the top limits the whole filter",
        "keys are ORed, so it adds to what the other keys log",
      );
    else if (bare)
      this.disagree(
        root,
        bare.place,
        "lists of tables apply to query and table events",
        "a bare one also logs every connection event",
      );
  }

  private object(node: Node, path: string): Clause[] {
    const entries = (node.children ?? []).map(({ children: [key, value] = [] }) => ({
      key: key as Node,
      value: value as Node,
      name: String(key?.value).toLowerCase(),
    }));
    const ignoring = entries.find(({ name }) => TABLE_KEY.exec(name)?.[1] === "ignore");
    if (ignoring && entries.some(({ name }) => TABLE_KEY.exec(name)?.[1] === "log"))
      this.refuse(
        ignoring.key,
        path,
        "log_* and ignore_* compete in one object. Nest one of them in an event's array.",
      );
    return entries.flatMap(({ key, value, name }) => this.clause(key, name, value, path ? `${path}.${name}` : name));
  }

  private clause(key: Node, name: string, value: Node, place: string): Clause[] {
    if (name === "logging") {
      const word = String(value.value).toUpperCase();
      return value.type === "string" && (word === "ON" || word === "OFF")
        ? [{ kind: "logging", place, on: word === "ON" }]
        : this.refuse(value, place, 'logging must be "ON" or "OFF".');
    }
    if (Object.hasOwn(EVENT_VALUES, name)) return [this.event(name as EventClass, value, place)];
    if (TABLE_KEY.test(name)) return [this.tables(key, name, value, place)];
    if (GROUP_KEYS.has(name) || name === "events") {
      this.warn(
        key,
        place,
        `The source accepts "${name}", but the documentation does not have it${name === "events" ? ", and what it logs is not known" : ""}.`,
      );
      if (name === "events") return [{ kind: "obscure", place }];
      const clauses = value.type === "object" ? this.object(value, place) : this.items(value, place).objects.flat();
      return [{ kind: "group", place, needsAll: name.endsWith("and"), negated: name.startsWith("not"), clauses }];
    }
    if (DRAFT_KEYS.has(name))
      return this.refuse(
        key,
        place,
        `"${name}" is from the 2019 draft syntax, which is not what Enterprise Audit loads. Its rules have connect_event, query_event and table_event, and accounts are assigned in mysql.server_audit_users.`,
      );
    const hint =
      name === "tables"
        ? "The 10.6 release notes use it, but the plugin refuses it; write log_tables."
        : "The keys are logging, connect_event, query_event, table_event, log_tables, ignore_tables, log_databases and ignore_databases.";
    return this.refuse(key, place, `Unknown key "${key.value}". ${hint}`);
  }

  /** A string, or an array of strings and objects. One string may list several values. */
  private items(value: Node, place: string): { words: { word: string; node: Node }[]; objects: Clause[][] } {
    const nodes = value.type === "array" ? (value.children ?? []) : [value];
    const odd = nodes.find(({ type }) => type !== "string" && (type !== "object" || value.type !== "array"));
    if (odd) this.refuse(odd, place, "The value must be a string, or an array of strings and objects.");
    return {
      words: nodes.flatMap((node) =>
        node.type === "string"
          ? (String(node.value).match(/(?:`[^`]*`?|[^,`])+/g) ?? [""]).map((word) => ({ word: word.trim(), node }))
          : [],
      ),
      objects: nodes.flatMap((node, at) =>
        node.type === "object" && node !== odd ? [this.object(node, `${place}[${at}]`)] : [],
      ),
    };
  }

  private event(eventClass: EventClass, value: Node, place: string): Clause {
    const { words, objects } = this.items(value, place);
    const known: readonly string[] = EVENT_VALUES[eventClass];
    for (const { word, node } of words) {
      if (!known.includes(word.toUpperCase()))
        this.refuse(node, place, `Unknown value "${word}". The values are ${known.join(", ")}.`);
      else if (word.toUpperCase() === "PROXY_CONNECT")
        this.disagree(
          node,
          place,
          "PROXY_CONNECT is a value",
          "it is missing, which would fail the load; such a record follows the CONNECT before it",
        );
    }
    if (words.length === 0 && value.type === "array")
      this.warn(value, place, "No event is named here, so this logs nothing.");
    return { kind: "event", place, eventClass, values: words.map(({ word }) => word.toUpperCase()), objects };
  }

  private tables(key: Node, name: string, value: Node, place: string): Clause {
    if (name === "ignore_databases")
      this.warn(
        key,
        place,
        `${disagreement("ignore_databases is a key", "it is missing, which would fail the load")} "ignore_tables": "db.*" works in both.`,
      );
    const { words, objects } = this.items(value, place);
    const names = words.flatMap(({ word, node }) =>
      this.tableName(name.endsWith("databases") ? `${word}.*` : word, node, place),
    );
    return { kind: "tables", place, ignores: name.startsWith("ignore"), names, objects };
  }

  private tableName(word: string, node: Node, place: string): TableName[] {
    const [, database, table] = new RegExp(`^${NAME}\\.${NAME}$`).exec(word) ?? [];
    if (!database || !table)
      return this.refuse(
        node,
        place,
        `"${node.value}" is not of the form ${place.endsWith("databases") ? "database" : "database.table"}, with backticks in pairs.`,
      );
    for (const part of [database, table]) {
      if (part.replaceAll("`", "").length > LONGEST_NAME)
        this.refuse(node, place, `The name ${part} is longer than ${LONGEST_NAME} characters.`);
      else if (part !== "*" && part.includes("*"))
        this.disagree(
          node,
          place,
          "wildcards are allowed",
          `* stands only for a whole name, so ${part} is no prefix match`,
        );
      else if (!/^(?:\*|`.*`|[\w$]+)$/s.test(part))
        this.warn(node, place, `The source needs backticks around ${part}.`);
    }
    return [{ database: database.replaceAll("`", ""), table: table.replaceAll("`", "") }];
  }
}

export function readRule(filter: string, text: string): { clauses: Clause[]; problems: FilterProblem[] } {
  const reader = new RuleReader(filter, text);
  return { clauses: reader.read(), problems: reader.problems };
}

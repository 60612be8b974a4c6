import { READ_SETTINGS, SETTINGS } from "../engine.js";

// A server's profile can give any setting another default, and can forbid a user to change it.

export type Settings = Record<string, string | number>;

/** Without these the settings themselves cannot be read. */
export const FIRST_SETTINGS: Settings = {
  limit: 0,
  offset: 0,
  use_query_cache: 0,
  aggregate_functions_null_for_empty: 0,
};

/** With `break`, a query that reaches a limit gives a part of its result as if it were all. */
const LIMITS = ["read", "group_by", "sort", "result", "timeout", "set", "join", "transfer", "distinct"];

/** Another value gives other results. They are always sent, so a server that has locked another value refuses the query. */
const NEEDED: Settings = {
  ...FIRST_SETTINGS,
  ...Object.fromEntries(LIMITS.map((limit) => [`${limit}_overflow_mode`, "throw"])),
  read_overflow_mode_leaf: "throw",
  timeout_overflow_mode_leaf: "throw",
  enable_analyzer: 1,
  prefer_column_name_to_alias: 0,
  join_use_nulls: 0,
  join_default_strictness: "ALL",
  any_join_distinct_right_table_keys: 0,
  group_by_use_nulls: 0,
  transform_null_in: 0,
  cast_keep_nullable: 0,
  empty_result_for_aggregation_by_empty_set: 0,
  count_distinct_implementation: "uniqExact",
  enable_positional_arguments: 1,
  enable_extended_results_for_datetime_functions: 0,
  asterisk_include_alias_columns: 0,
  asterisk_include_materialized_columns: 0,
  low_cardinality_allow_in_native_format: 1,
  output_format_native_encode_types_in_binary_format: 0,
  replace_running_query: 0,
};

const NEEDED_TO_WRITE: Settings = {
  async_insert: SETTINGS.async_insert,
  input_format_skip_unknown_fields: SETTINGS.input_format_skip_unknown_fields,
  date_time_input_format: SETTINGS.date_time_input_format,
  input_format_allow_errors_num: 0,
  input_format_allow_errors_ratio: 0,
  data_type_default_nullable: 0,
  // A replicated table drops a block that is like a recent one, but here writing a row again is how it is restored.
  insert_deduplicate: 0,
  deduplicate_insert: "disable",
  deduplicate_insert_select: "disable",
};

/** They are sent where the user may change them. `values.ts` makes up for the formats of one who may not. */
const WANTED: Settings = {
  ...SETTINGS,
  cast_string_to_date_time_mode: "best_effort",
  final: 0,
  send_progress_in_http_headers: 0,
};

/** Of two rows with one key in an insert, the later must stay the later. */
const WANTED_TO_WRITE: Settings = { max_insert_threads: 1, input_format_parallel_parsing: 0 };

/** An insert returns once most replicas have it. Without the second, two workers' inserts would refuse each other. */
const QUORUM: Settings = { insert_quorum: "auto", insert_quorum_parallel: 1 };
/** ClickHouse Cloud needs no quorum, but sends each request to any replica. */
const CLOUD: Settings = { select_sequential_consistency: 1 };

const NAMES = Object.keys({ ...NEEDED, ...NEEDED_TO_WRITE, ...WANTED, ...WANTED_TO_WRITE, ...READ_SETTINGS });

export const PROFILE_QUERY = `SELECT version() AS release, timezone() AS zone,
    groupArray([name, value, toString(readonly), ifNull(min, ''), ifNull(max, '')]) AS settings
  FROM system.settings WHERE name IN ('cloud_mode', '${NAMES.join("', '")}')`;

export interface ProfileRow {
  release: string;
  zone: string;
  settings: [name: string, value: string, isLocked: string, least: string, most: string][];
}

/** How to talk to one server as one user. */
export interface Profile {
  release: string;
  /** Of the times in a result that name none. */
  zone: string;
  longestQuery: number;
  read: Settings;
  write: Settings;
}

export function profileOf({ release, zone, settings }: ProfileRow, hasCluster: boolean): Profile {
  const stored = new Map(settings.map(([name, value, locked, least, most]) => [name, { value, locked, least, most }]));
  const known = (all: Settings) => Object.entries(all).filter(([name]) => stored.has(name));
  const allowed = (all: Settings) =>
    known(all).filter(([name, value]) => {
      const { locked, least, most } = stored.get(name) ?? {};
      return locked === "0" && !(least && Number(value) < Number(least)) && !(most && Number(value) > Number(most));
    });
  const isCloud = ["1", "true"].includes(stored.get("cloud_mode")?.value ?? "");
  const both: Settings = { ...Object.fromEntries([...allowed(WANTED), ...known(NEEDED)]), ...(isCloud ? CLOUD : {}) };
  const toWrite = Object.fromEntries([...allowed(WANTED_TO_WRITE), ...known(NEEDED_TO_WRITE)]);
  return {
    release,
    zone: String(both.session_timezone ?? zone),
    longestQuery: Number(both.max_query_size ?? stored.get("max_query_size")?.value) || Infinity,
    read: { ...both, ...Object.fromEntries(allowed(READ_SETTINGS)) },
    // A user who only reads should hear just that, and not about a setting.
    write:
      stored.get("readonly")?.value === "0" ? { ...both, ...toWrite, ...(hasCluster && !isCloud ? QUORUM : {}) } : both,
  };
}

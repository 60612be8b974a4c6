import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export const PASSWORD = "s3cret/+";

export const ROLE_STATEMENTS = readFileSync(new URL("../../deploy/clickhouse/roles.sql", import.meta.url), "utf8")
  .replace(/^--.*/gm, "")
  .split(";")
  .map((statement) => statement.trim())
  .filter(Boolean);

const grantsOf = (...roles) =>
  ROLE_STATEMENTS.flatMap((statement) => {
    const [, grant, role] = /^(GRANT .*) TO dbwitness_(\w+)$/s.exec(statement) ?? [];
    return roles.includes(role) ? [grant] : [];
  });

const ODD_FORMATS = {
  output_format_json_quote_64bit_integers: 1,
  output_format_json_quote_64bit_floats: 1,
  output_format_json_named_tuples_as_objects: 0,
  http_write_exception_in_output_format: 1,
  date_time_64_output_format_cut_trailing_zeros_align_to_groups_of_thousands: 1,
};
const ODD_RESULTS = {
  ...{ join_use_nulls: 1, prefer_column_name_to_alias: 1, aggregate_functions_null_for_empty: 1, limit: 3 },
  ...{ use_query_cache: 1, low_cardinality_allow_in_native_format: 0, session_timezone: "America/Lima" },
  ...{ async_insert: 1, wait_for_async_insert: 0, data_type_default_nullable: 1, replace_running_query: 1 },
};

/** Those without `grants` may do anything. The roles' grants are for the database `dbwitness`. */
const USERS = {
  writer: {},
  as_writer: { grants: grantsOf("writer") },
  as_reader: { grants: grantsOf("reader") },
  as_responder: { grants: grantsOf("reader", "responder") },
  as_keeper: { grants: grantsOf("keeper") },
  readonly_1: { grants: grantsOf("reader"), settings: { readonly: 1 } },
  readonly_1_odd: { settings: { ...ODD_FORMATS, date_time_output_format: "unix_timestamp", readonly: 1 } },
  readonly_1_cut: { settings: { max_result_rows: 5, result_overflow_mode: "break", readonly: 1 } },
  readonly_2: { grants: grantsOf("reader"), settings: { ...ODD_FORMATS, ...ODD_RESULTS, readonly: 2 } },
  odd_defaults: { settings: { ...ODD_FORMATS, ...ODD_RESULTS } },
  as_in_cloud: { settings: { cloud_mode: 1 } },
};

/** A list repeats its element. */
function xmlOf(content) {
  if (typeof content !== "object") return String(content);
  return Object.entries(content)
    .flatMap(([name, value]) => [value].flat().map((each) => `<${name}>${xmlOf(each)}</${name}>`))
    .join("");
}

const forUsers = (contentOf) => Object.fromEntries(Object.entries(USERS).map((user) => [user[0], contentOf(...user)]));

export function writeConfig(folder, port, more) {
  const users = {
    profiles: { default: "", ...forUsers((_, { settings = "" }) => settings) },
    users: {
      // clickhouse-local runs as this one, and gives no password.
      default: {
        password: "",
        networks: { ip: "127.0.0.1" },
        profile: "default",
        grants: { query: ["GRANT SYSTEM LISTEN ON *.*", "GRANT SELECT ON system.numbers"] },
      },
      ...forUsers((name, { grants }) => ({
        ...{ password: PASSWORD, networks: { ip: "127.0.0.1" }, profile: name },
        ...(grants ? { grants: { query: grants } } : { access_management: 1 }),
      })),
    },
  };
  const config = {
    ...{ listen_host: "127.0.0.1", http_port: port, path: join(folder, "data/"), mlock_executable: false },
    ...{ users_config: join(folder, "users.xml"), access_control_path: join(folder, "access/") },
    send_crash_reports: { enabled: false },
    // Far from UTC, so that any query which depends on the server's zone shows it.
    timezone: "Pacific/Auckland",
    logger: { level: "warning", log: join(folder, "server.log"), console: 0 },
    // As in the configuration that ClickHouse ships, or stricter.
    access_control_improvements: {
      select_from_system_db_requires_grant: true,
      select_from_information_schema_requires_grant: true,
      on_cluster_queries_require_cluster_grant: true,
      settings_constraints_replace_previous: true,
      table_engines_require_grant: true,
    },
    ...more,
  };
  writeFileSync(join(folder, "users.xml"), xmlOf({ clickhouse: users }));
  writeFileSync(join(folder, "config.xml"), xmlOf({ clickhouse: config }));
}

import { type Command, Option } from "commander";
import { FLAGS, reworded } from "../flags.js";
import { define, PARSING, PERIOD, READING, running } from "./define.js";

const evidence = () => import("../commands/evidence.js");
const amending = () => import("../commands/amending.js");
const integrity = () => import("../commands/integrity.js");

export function defineEvidence(program: Command): void {
  define(
    program,
    "evidence [name]",
    "list the named queries for auditors, or run one",
    [...READING, FLAGS.user, reworded(FLAGS.table, "the table, for table-access")],
    "evidence",
    "evidence audit-gaps --from 2026-10-01 --to 2026-12-31 --format csv",
    "evidence table-access --table shop.cards --from 7d",
  ).action(running(evidence, "evidence"));

  const scoped = [FLAGS.store, FLAGS.server, FLAGS.tz, ...PERIOD, FLAGS.key, FLAGS.publicKey];
  define(
    program,
    "report",
    "write a report for an auditor, as one HTML file",
    [FLAGS.out, ...scoped, FLAGS.verify],
    "report --from 2026-10-01 --to 2026-12-31 --out q4.html",
  ).action(running(evidence, "report"));

  define(
    program,
    "export",
    "write a signed bundle: the report, the queries' results and the records behind each finding",
    [
      reworded(FLAGS.out, "a new or empty folder", "--out <dir>"),
      ...scoped,
      reworded(FLAGS.user, "add this user's timeline; may be repeated"),
      reworded(FLAGS.table, "add who touched this table"),
      FLAGS.skipVerify,
    ],
    "export --from 2026-10-01 --to 2026-12-31 --out q4",
  ).action(running(evidence, "exportBundle"));
}

export function defineIntegrity(program: Command): void {
  define(
    program,
    "verify [dir]",
    "check an exported bundle, or else the store, against its signatures",
    [
      FLAGS.store,
      FLAGS.server,
      FLAGS.key,
      FLAGS.publicKey,
      FLAGS.heads,
      FLAGS.logs,
      FLAGS.year,
      FLAGS.timestampFormat,
      FLAGS.tz,
      FLAGS.format,
    ],
    "verify --store /var/lib/dbwitness --logs /var/log/mysql",
    "verify q4 --public-key public-key.pem",
  ).action(running(integrity, "verify"));

  define(
    program,
    "key",
    "print the public half of the signing key",
    [FLAGS.store, FLAGS.key, FLAGS.pem],
    "key --pem > public-key.pem",
  ).action(running(integrity, "key"));

  define(
    program,
    "retention",
    "drop the months that have expired, and sign a record of it",
    [FLAGS.keep, FLAGS.keepGeneral, FLAGS.dryRun, FLAGS.store, FLAGS.key, FLAGS.format],
    "retention --keep 7y --keep-general 90d --dry-run",
  ).action(running(integrity, "retention"));

  const redact = new Option("--redact", "instead, mask the secrets that an earlier release has stored");
  const reason = [reworded(FLAGS.note, FLAGS.note.description).makeOptionMandatory(false), FLAGS.by];
  define(
    program,
    "repair [path...]",
    "set aside what is damaged, read it again from these logs, and sign a record of it",
    [FLAGS.store, FLAGS.key, FLAGS.publicKey, ...PARSING, redact, ...reason, FLAGS.format],
    "repair /var/log/mysql /backup/mysql-logs",
    "repair --redact",
  ).action(running(amending, "repair"));

  define(
    program,
    "forget [path...]",
    "take back a wrong ingest of a server or of some files, and sign a record of it",
    [
      reworded(FLAGS.server, "this whole server; with files, only what it has of them"),
      ...[FLAGS.yes, FLAGS.dryRun, ...reason, FLAGS.store, FLAGS.key, FLAGS.year, FLAGS.timestampFormat, FLAGS.format],
    ],
    "forget --server db1 --note 'read with the wrong time zone'",
    "forget other-host/error.log --yes",
  ).action(running(amending, "forget"));
}

import { type Command, Option } from "commander";
import { FLAGS, type Flags } from "../flags.js";
import { define, period, reading } from "./define.js";

const evidence = () => import("../commands/evidence.js");
const integrity = () => import("../commands/integrity.js");

export function defineEvidence(program: Command): void {
  define(
    program,
    "evidence [name]",
    "list the named queries for auditors, or run one",
    [...reading(), FLAGS.user("only this user"), FLAGS.ofTable("the table, for table-access")],
    "evidence",
    "evidence audit-gaps --from 2026-10-01 --to 2026-12-31 --format csv",
    "evidence table-access --table shop.cards --from 7d",
  ).action(async (name: string | undefined, flags: Flags) => (await evidence()).evidence(name, flags));

  const scoped = () => [
    FLAGS.store(),
    FLAGS.onlyServer(),
    FLAGS.viewZone(),
    ...period(),
    FLAGS.key(),
    FLAGS.publicKey(),
  ];
  define(
    program,
    "report",
    "write a report for an auditor, as one HTML file",
    [FLAGS.out("file", "where to write it, or -"), ...scoped(), new Option("--verify", "verify the store first")],
    "report --from 2026-10-01 --to 2026-12-31 --out q4.html",
  ).action(async (flags: Flags) => (await evidence()).report(flags));

  define(
    program,
    "export",
    "write a signed bundle: the report, the queries' results and the records behind each finding",
    [
      FLAGS.out("dir", "a new or empty folder"),
      ...scoped(),
      FLAGS.user("add this user's timeline"),
      FLAGS.ofTable("add who touched this table"),
      new Option("--skip-verify", "do not verify the store first"),
    ],
    "export --from 2026-10-01 --to 2026-12-31 --out q4",
  ).action(async (flags: Flags) => (await evidence()).exportBundle(flags));
}

export function defineIntegrity(program: Command): void {
  define(
    program,
    "verify [dir]",
    "check an exported bundle, or else the store, against its signatures",
    [
      ...[FLAGS.store(), FLAGS.onlyServer(), FLAGS.key(), FLAGS.publicKey(), FLAGS.heads(), FLAGS.logs()],
      ...[FLAGS.year(), FLAGS.timestampFormat(), FLAGS.viewZone(), FLAGS.format()],
    ],
    "verify --store /var/lib/dbwitness --logs /var/log/mysql",
    "verify q4 --public-key public-key.pem",
  ).action(async (folder: string | undefined, flags: Flags) => (await integrity()).verify(folder, flags));

  define(
    program,
    "key",
    "print the public half of the signing key",
    [FLAGS.store(), FLAGS.key(), new Option("--pem", "as PEM, for openssl")],
    "key --pem > public-key.pem",
  ).action(async (flags: Flags) => (await integrity()).key(flags));

  define(
    program,
    "retention",
    "drop the months that have expired, and sign a record of it",
    [
      FLAGS.keep(),
      FLAGS.keepGeneral(),
      new Option("--dry-run", "only say what would go"),
      FLAGS.store(),
      FLAGS.key(),
      FLAGS.format(),
    ],
    "retention --keep 7y --keep-general 90d --dry-run",
  ).action(async (flags: Flags) => (await integrity()).retention(flags));
}

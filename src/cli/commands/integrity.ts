import { verifyBundle } from "../../integrity/bundle/verify.js";
import { publicPemOf } from "../../integrity/keys/signing-key.js";
import type { Problem } from "../../model/verification.js";
import { UserError } from "../../util/errors.js";
import { isoTime } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import type { Invocation } from "../invocation.js";
import { createLogger } from "../logger.js";
import { printRows } from "../output/formats.js";
import { EXIT, paint, print } from "../output/terminal.js";
import { describeProblems, problemRow } from "../output/verification.js";
import { withRead, withStore } from "../with-store.js";

const PROBLEM_FIELDS = ["kind", "server", "log", "start", "end", "file", "first", "last", "detail"] as const;
const UNPINNED = "That key is not pinned. Whoever could change this could sign it again, so give --public-key.";

function conclude(problems: Problem[], checked: string, notes: (string | false)[], invocation: Invocation) {
  const { format, zone } = invocation;
  if (problems.length > 0) process.exitCode = EXIT.checkFailed;
  if (format !== "table") return printRows(problems.map(problemRow), PROBLEM_FIELDS, invocation);
  if (problems.length > 0)
    return print(
      `${paint("red", "FAILED")}: ${countOf(problems.length, "problem")}\n${describeProblems(problems, zone)}`,
    );
  return print(`${[`${paint("green", "Verified")}: ${checked}.`, ...notes].filter(Boolean).join("\n")}\n`);
}

function describeKeys(keys: readonly string[]): string {
  return `Signed with ${keys.length > 3 ? countOf(keys.length, "key") : keys.join(" and ")}`;
}

async function verifyFolder(folder: string, invocation: Invocation): Promise<void> {
  const { logs, heads, key: ownKey } = invocation;
  const publicKeys = [...invocation.publicKeys, ...(ownKey === undefined ? [] : [ownKey])];
  if (logs || heads) throw new UserError("--logs and --heads are for a store. Leave out the folder, and give --store.");
  const { files, keys, problems, storeProblems } = await verifyBundle(folder, publicKeys);
  const inherited = `the bundle is intact, but its store had ${countOf(storeProblems ?? 0, "problem")} when it was made; see manifest.json`;
  if (storeProblems) problems.push({ kind: "chain", server: "", log: "", detail: inherited });
  const notes = [
    describeKeys(keys),
    publicKeys.length === 0 && UNPINNED,
    storeProblems === null && "The store was not verified when the bundle was made.",
  ];
  await conclude(problems, `${countOf(files, "file")} as exported`, notes, invocation);
}

export async function verify(invocation: Invocation, folder: string | undefined): Promise<void> {
  if (folder !== undefined) return verifyFolder(folder, invocation);
  await withRead(invocation, "verify", undefined, async (store) => {
    const result = await store.verify({ ...invocation, notices: createLogger(invocation) });
    const { records, links, heads, files, unsignedBytes, hiddenBytes, uncountersigned, adopted } = result;
    const checked = [
      `${countOf(records, "record")} in ${countOf(links, "signed write")}, and the results`,
      ...(heads > 0 ? [countOf(heads, "published chain tip")] : []),
      ...(files > 0 ? [countOf(files, "log file")] : []),
    ];
    const notes = [
      describeKeys(result.keys),
      !result.pinned && UNPINNED,
      heads === 0 && "Without --heads, a chain that was cut off at its end may not show.",
      uncountersigned > 0 &&
        `Not checked: ${countOf(uncountersigned, "row")} of mutes, probes or verifications, which the next writer countersigns.`,
      adopted > 0 &&
        `Adopted at an upgrade, and checked only since then: ${countOf(adopted, "row")} of mutes, probes or verifications.`,
      hiddenBytes > 0 &&
        `Not checked: ${countOf(hiddenBytes, "byte")} of records with secrets. That takes the key that signed them, with --key.`,
      unsignedBytes > 0 &&
        `Not checked: ${countOf(unsignedBytes, "byte")} that the logs have gained since they were read.`,
    ];
    await conclude(result.problems, checked.join("; "), notes, invocation);
  });
}

export async function key(invocation: Invocation): Promise<void> {
  await withStore(invocation, async (store) => {
    const id = await store.publicKey();
    if (!id) throw new UserError("There is no signing key yet. The first write makes one; --key names one elsewhere.");
    await print(invocation.pem ? publicPemOf(id) : `${id}\n`);
  });
}

export async function retention(invocation: Invocation): Promise<void> {
  const { retention: policy, dryRun, format } = invocation;
  if (!policy)
    throw new UserError("Say how long to keep records: --keep, --keep-general, or retention in the config file.");
  await withStore(invocation, async (store) => {
    const dropped = await store.applyRetention(policy, { dryRun });
    if (format === "table" && dropped.length === 0) return print("No whole month has expired.\n");
    const rows = dropped.map((each) => ({ ...each, before: isoTime(each.before) }));
    await printRows(rows, ["server", "log", "before", "records"], invocation);
    if (format === "table")
      await print(dryRun ? "\nThese would be dropped.\n" : "\nThese are dropped, and a signed chain entry says so.\n");
  });
}

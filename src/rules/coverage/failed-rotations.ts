import type { Loss } from "../../model/loss.js";
import type { History } from "../history.js";
import { factsOf } from "../scanning/scan-result.js";
import type { RotationFact } from "../scanning/trail/facts.js";

/** The rotations that follow a FLUSH LOGS and leave no room for a missing file. */
function unbrokenRotations(history: History): RotationFact[] {
  const all = factsOf(history, "rotation-after-flush");
  const broken = new Set(all.flatMap(({ idsGoOn, previousFileId }) => (idsGoOn ? [] : previousFileId)));
  return all.filter(({ previousFileId }) => !broken.has(previousFileId));
}

function mayBeSkippedNumber({ cause, log }: Loss): boolean {
  return cause === "missing" && log === "audit";
}

/** The losses that are only a hole in the files' numbers. */
export function skippedNumbers(history: History): Loss[] {
  const files = new Set(unbrokenRotations(history).map(({ previousFileId }) => previousFileId));
  return history.losses.filter((loss) => mayBeSkippedNumber(loss) && files.has(loss.fileId));
}

/**
 * The rotations at which the plugin dropped a record, because logrotate had renamed its file. Mostly a skipped file
 * number shows that. If logrotate renames the next file too, the number is filled again, and only a missing query id
 * shows it.
 */
export function failedRotations(history: History): RotationFact[] {
  const rotations = unbrokenRotations(history);
  const skipped = new Set(skippedNumbers(history).map(({ fileId }) => fileId));
  const into = new Map(rotations.map((rotation) => [rotation.record.fileId, rotation]));
  const failed = new Set(rotations.filter(({ previousFileId }) => skipped.has(previousFileId)));
  for (const { previousFileId } of [...failed]) {
    let earlier = into.get(previousFileId);
    for (; earlier && !skipped.has(earlier.previousFileId); earlier = into.get(earlier.previousFileId))
      if (earlier.queryId !== null) failed.add(earlier);
  }
  return [...failed];
}

import { cite, iso, nist, pci } from "../../model/controls.js";
import { isJournalPath } from "../../model/journal.js";
import type { Loss } from "../../model/loss.js";
import { evidenceOf } from "../../model/results.js";
import { flatMapAll } from "../../util/collections.js";
import { skippedNumbers } from "../coverage/failed-rotations.js";
import { BOOT } from "../examples.js";
import type { Draft, HistoryRule } from "../rule.js";

const WHAT_HAPPENED: Record<Exclude<Loss["cause"], "unordered">, string> = {
  rotated: "was rotated away or replaced before its end was read",
  missing: "is followed by a file that is missing",
  skipped:
    "lacks lines: offsets jump, syslog or the journal dropped messages, journalctl left a message out for lack of --all, or the table was emptied",
  truncated: "was truncated, and no copy of it is there",
  rewritten: "was rewritten after it was read; the store has both versions",
  undelivered: "lacks messages: Kafka no longer had them when this store needed them, or they are in the view rejected",
  damaged: "lacks records that were stored, and that repair could not bring back; give it the log",
  refused: "had messages that the worker kept aside; the view rejected says why",
};

const IN_JOURNAL: Partial<typeof WHAT_HAPPENED> = {
  rotated: "may lack lines: a part of the journal was vacuumed, deleted or damaged before it was read",
  skipped: "lacks lines: the journal dropped them at its rate limit",
  damaged: "lacks records that were stored; forget this journal, and ingest it again",
};

function summaryOf({ log, path, offset }: Loss, cause: keyof typeof WHAT_HAPPENED): string {
  if (isJournalPath(path)) return `${log} log ${path} ${IN_JOURNAL[cause] ?? WHAT_HAPPENED[cause]}`;
  return path ? `${log} log ${path} ${WHAT_HAPPENED[cause]} (byte ${offset})` : `${log} log ${WHAT_HAPPENED[cause]}`;
}

export const logLost: HistoryRule = {
  id: "log-lost",
  topic: "evidence",
  explains: ["unknown"],
  grafanaAlert: "trail-hole",
  severity: "high",
  description:
    "Part of a log was gone before it could be read: it was rotated away, deleted, truncated without a copy, or " +
    "rewritten; the offsets in a SkySQL log jump; the journal was vacuumed, or syslog or the journal dropped lines at a rate limit; messages in Kafka were lost or refused, or were gone when a restored store needed them; or stored records were damaged, and repair could not bring them back. The span between the records on either side is unknown. Ordinary rotation is not reported.",
  remedy:
    "If a backup has the file, ingest it, or after damage give it to repair. Keep more history with server_audit_file_rotations and " +
    "server_audit_file_rotate_size, and keep dbwitness watch running. For the journal, set Storage=persistent and raise SystemMaxUse, or the unit's LogRateLimitBurst. If no rotation explains it, ask who changed the file.",
  falsePositives:
    "A file that was removed or overwritten after its last record was read, since nothing shows that it was the last. " +
    "Rotated files that are moved to a folder that is not read. A jump in offsets whose lines another file has brought. " +
    "A part of the journal that is gone may have had only other units' entries. " +
    "A number that the plugin skipped because logrotate had renamed its file, if the audit log has no FLUSH LOGS or its ids have holes there.",
  controls: cite(pci("10.3.2", "10.3.4"), nist("AU-9", "AU-9(3)"), iso("A.8.15")),
  examples: {
    fires: [
      {
        given: "A file is rotated away before its end is read",
        history: { losses: [{ cause: "rotated", log: "audit", fileId: 1, path: "", offset: 0, start: 0, end: 1 }] },
      },
    ],
    silent: BOOT,
  },

  async find({ history, lookups }) {
    const skipped = new Set(skippedNumbers(history));
    const losses = history.losses.filter((loss) => !skipped.has(loss));
    return flatMapAll(losses, async (loss): Promise<Draft[]> => {
      const { cause, log, path, start, end } = loss;
      // Lines that came in no known order may all be there.
      if (cause === "unordered") return [];
      // A hole in the journal lies between entries of any unit.
      const before = await lookups.lastRecord(log, { start: isJournalPath(path) ? 0 : start, end: start });
      const after = end > start ? await lookups.firstRecord([log], { start: end, end }) : undefined;
      const evidence = [before, after].filter((record) => record !== undefined).map(evidenceOf);
      return [
        {
          key: log,
          // The audit trail is whole without it.
          severity: log === "binlog" ? "medium" : undefined,
          start,
          end,
          bounded: true,
          evidence,
          summary: summaryOf(loss, cause),
        },
      ];
    });
  },
};

import { cite, hipaa, iso, nist, pci } from "../../model/controls.js";
import type { Problem } from "../../model/verification.js";
import { isoTime } from "../../util/time.js";
import type { Draft, HistoryRule } from "../rule.js";

const verified = (problems: Problem[]) => ({ verifications: [{ time: 0, problems }] });

export const evidenceTampered: HistoryRule = {
  id: "evidence-tampered",
  topic: "evidence",
  explains: ["unknown"],
  grafanaAlert: "trail-hole",
  severity: "critical",
  description:
    "A scheduled verification found the store not as it was signed: records were changed, deleted or inserted, an entry " +
    "of the chain is damaged or missing, or a result, a view, a probe, a mute or saved state was edited. A writer that meets edited state reports it too. The time of those records is unknown. The finding is " +
    "open until a verification no longer finds the fault.",
  remedy:
    "Run dbwitness verify for the whole list. Keep a copy of the store as it is, find out who could write to it, and " +
    "run dbwitness repair with the logs, or restore a backup that verifies.",
  falsePositives: "A failing disk. A new signing key, unless the old one is listed under integrity.public_keys.",
  controls: cite(pci("10.3.2", "10.3.4"), nist("AU-9", "AU-9(3)"), hipaa("164.312(c)(1)"), iso("A.8.15")),
  examples: {
    fires: [
      {
        given: "A verification finds a record missing",
        history: verified([{ kind: "deleted", server: "db1", log: "audit", detail: "" }]),
      },
    ],
    silent: [{ given: "A verification finds no problem", history: verified([]) }],
  },

  find({ history }) {
    const drafts: Draft[] = [];
    let open = new Map<string, Draft>();
    for (const { time, problems } of history.verifications) {
      const still = new Map<string, Draft>();
      for (const { kind, log, span, place, detail } of problems) {
        const key = [kind, log, place?.fileId, place?.first, span?.start].join(" ");
        if (still.has(key)) continue;
        const text = `verified at ${isoTime(time)}: ${detail}`;
        const draft = open.get(key) ?? {
          key,
          start: Math.min(span?.start ?? time, time),
          end: Infinity,
          summary: `${log ? `${log} log: ` : ""}${detail}`,
          evidence: [{ time, log: "verify", file: place?.file ?? "", offset: place?.first ?? 0, text }],
          coverage: span && { reason: { kind: "tampered" }, ...span },
        };
        if (!open.has(key)) drafts.push(draft);
        still.set(key, draft);
      }
      for (const [key, draft] of open) if (!still.has(key)) Object.assign(draft, { end: time, coverage: undefined });
      open = still;
    }
    return drafts;
  },
};

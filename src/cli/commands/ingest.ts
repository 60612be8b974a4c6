import { zoneNamed } from "../../parsers/wall-clock.js";
import { shownLocation } from "../../store/engines/server-address.js";
import { groupBy } from "../../util/collections.js";
import { printable } from "../../util/printable.js";
import { shellWord } from "../../util/shell-word.js";
import { applyFailOn, type Invocation } from "../invocation.js";
import { createLogger } from "../logger.js";
import { printRows } from "../output/formats.js";
import { ProgressBar } from "../output/progress.js";
import { describeServer } from "../output/summary.js";
import { paint, print } from "../output/terminal.js";
import { withStore } from "../with-store.js";

/** Scripts count on the order, so a new field goes at the end. */
const FIELDS = [
  "server",
  "zone",
  "files",
  "records",
  "audit",
  "error",
  "general",
  "innodb",
  "unparsed",
  "findings",
  "binlog",
] as const;

export async function ingest(invocation: Invocation, paths: string[]): Promise<void> {
  const progress = new ProgressBar();
  await withStore(invocation, async (store) => {
    const options = {
      ...invocation,
      headWebhook: invocation.tipWebhook(),
      notices: createLogger(invocation),
      onProgress: progress.update.bind(progress),
    };
    const summaries = await store.ingest(paths, options).finally(() => progress.clear());
    const selection = { ...invocation.selection, server: summaries.length === 1 ? summaries[0]?.server : undefined };
    const isForReader = invocation.format === "table";
    const [coverage, stored] = await Promise.all([
      isForReader ? store.coverage(selection) : [],
      store.findings(selection),
    ]);
    const [coverageOf, findingsOf] = [groupBy(coverage, (row) => row.server), groupBy(stored, (row) => row.server)];
    const servers = summaries.map((summary) => ({
      summary,
      coverage: coverageOf.get(summary.server) ?? [],
      findings: findingsOf.get(summary.server) ?? [],
    }));
    const findings = servers.flatMap((server) => server.findings);
    applyFailOn(invocation, findings);
    const { report } = invocation;
    if (report !== undefined) {
      await store.recordRead("report", `out=${report}`, invocation.selection);
      await (await import("./evidence.js")).writeReport(store, report, invocation);
    }

    if (!isForReader) {
      const rows = servers.map(({ summary, findings }) => {
        const records = Object.values(summary.records).reduce((sum, count) => sum + count);
        return { ...summary, ...summary.records, records, findings: findings.length };
      });
      return printRows(rows, FIELDS, invocation);
    }
    const texts = servers.map(({ summary, coverage, findings }) =>
      describeServer(summary, coverage, findings, zoneNamed(summary.zone)),
    );
    const storeFlag = invocation.store === undefined ? "" : ` --store ${shellWord(shownLocation(invocation.store))}`;
    const hints = `For a finding's evidence: dbwitness findings ID${storeFlag}\nTo see it all on a page: dbwitness ui${storeFlag}\n`;
    if (findings.length > 0) texts.push(paint("dim", hints));
    if (report !== undefined) texts.push(`Wrote the report ${printable(report)}\n`);
    await print(texts.join("\n"));
  });
}

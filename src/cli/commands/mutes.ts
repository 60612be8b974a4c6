import { UserError } from "../../util/errors.js";
import { describeSpan } from "../../util/local-time.js";
import { printable } from "../../util/printable.js";
import { SECOND } from "../../util/time.js";
import type { Invocation } from "../invocation.js";
import { printRows } from "../output/formats.js";
import { print } from "../output/terminal.js";
import { withStore } from "../with-store.js";

export async function acknowledge(invocation: Invocation, id: string): Promise<void> {
  const { note = "", by } = invocation;
  await withStore(invocation, async (store) => {
    await print(
      `Acknowledged ${await store.acknowledge(id, { note, by })}. It sends no more alerts, and stays among the findings.\n`,
    );
  });
}

export async function addMaintenance(invocation: Invocation): Promise<void> {
  const { note = "", by, selection, zone } = invocation;
  // Logs stamp whole seconds, so what happens right after this command may be stamped with the start of this second.
  const from = selection.from ?? new Date(Math.floor(Date.now() / SECOND) * SECOND);
  const to = invocation.for === undefined ? selection.to : new Date(from.getTime() + invocation.for * SECOND);
  if (!to) throw new UserError("Say when the window ends, with --to or --for.");
  await withStore(invocation, async (store) => {
    await store.declareMaintenance({ server: selection.server, from, to, note, by });
    const when = describeSpan({ start: from.toISOString(), end: to.toISOString() }, zone);
    await print(
      `Alerts for ${printable(selection.server ?? "all servers")} are muted from ${when} ${zone.name}. Findings are still stored.\n`,
    );
  });
}

export async function listMaintenance(invocation: Invocation): Promise<void> {
  const { selection } = invocation;
  const fields = ["id", "server", "start", "end", "declared", "declared_by", "note"] as const;
  await withStore(invocation, async (store) => printRows(await store.maintenance(selection), fields, invocation));
}

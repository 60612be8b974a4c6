import { signAmendment } from "../../integrity/amendments.js";
import { serversIn } from "../../store/views/selection.js";
import { finishEvaluations } from "../stages/catch-up.js";
import { engineToEvaluate } from "../stages/one-writer.js";
import type { StoreAccess } from "../store-access.js";

/** `retire`. It only adds an entry, so it can run beside a watch or a worker, which then takes it in. */
export async function retire(access: StoreAccess, server: string, reason: { by: string; note: string }): Promise<void> {
  const engine = await access.shared();
  await serversIn(engine, { server });
  await signAmendment(engine, await access.requireKey(), {
    ...{ action: "retire", ...reason },
    lines: [{ server, detail: "took the server out of service; its history stays", records: 0, lost: 0 }],
    chains: [{ server, log: "", until: { chain: 0, sequence: 0 } }],
  });
  const own = await engineToEvaluate(engine, server);
  if (own) await access.inTurn(() => finishEvaluations(own, (each) => each === server));
}

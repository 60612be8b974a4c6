import { brokenResults, type Problem } from "../../model/verification.js";
import type { Reader } from "../../store/engines/engine.js";
import { checkSchema } from "../../store/schema-check.js";
import { type Selection, serversIn } from "../../store/views/selection.js";
import { flatMapAll } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { listOf } from "../../util/wording.js";
import { checkResults } from "../verify/server.js";

function refuse(causes: readonly string[]): never {
  throw new UserError(
    `Nothing is signed, because the bundle would not show what the store holds: ${listOf(causes)}. ` +
      'Find out who could write to the store. "dbwitness repair" mends it, and signs a record of that.',
  );
}

/**
 * Refuses to export through views that were redefined. It returns a function to call just before signing. That refuses if
 * a view has changed meanwhile, or if results were edited and the bundle would not list it among its `problems`.
 */
export async function checkSources(reader: Reader, selection: Selection) {
  const stampOf = async () => {
    const { faults, stamp } = await checkSchema(reader);
    return faults.length > 0 ? refuse(faults.map(({ detail }) => detail)) : stamp;
  };
  const stamp = await stampOf();
  return async (problems: readonly Problem[]): Promise<void> => {
    if ((await stampOf()) !== stamp) refuse(["a table or a view was defined anew during the export"]);
    if (problems.length > 0) return;
    const servers = await serversIn(reader, selection);
    const edits = await flatMapAll(servers, async (server) => (await checkResults(reader, server, {})).problems);
    const unlisted = edits.filter(({ detail }) => detail !== brokenResults("").detail);
    if (unlisted.length > 0) refuse(unlisted.map(({ server, detail }) => `of ${server}, ${detail}`));
  };
}

import { signBundle } from "../integrity/bundle/checksums.js";
import { checkSources } from "../integrity/bundle/sources.js";
import type { SigningKey } from "../integrity/keys/signing-key.js";
import type { VerifyOptions, VerifyResult } from "../integrity/verify/verify.js";
import { prepareFolder, writeBundle } from "../reports/bundle.js";
import type { EvidenceOptions } from "../reports/evidence/query.js";
import type { SharedEngine } from "../store/engines/engine.js";
import { serversIn } from "../store/views/selection.js";
import { outputError } from "../util/errors.js";

export interface ExportOptions extends EvidenceOptions, Pick<VerifyOptions, "publicKeys"> {
  /** Leaves out the check of the records. The views and the results are checked anyway. */
  skipVerify?: boolean;
}

export interface ExportResult {
  files: string[];
  /** The id of the key that signed it. */
  key: string;
  verified: VerifyResult | undefined;
}

/** `export`: verifies, writes the bundle, and signs it if what it was read from has not changed meanwhile. */
export async function exportBundle(
  reader: SharedEngine,
  signingKey: () => Promise<SigningKey>,
  folder: string,
  options: ExportOptions,
  verify: () => Promise<VerifyResult>,
): Promise<ExportResult> {
  const checkAgain = await checkSources(reader, options);
  await serversIn(reader, options);
  const key = await signingKey();
  await prepareFolder(folder, options);
  const verified = options.skipVerify ? undefined : await verify();
  try {
    await writeBundle(reader, key, folder, options, verified);
    await checkAgain(verified?.problems ?? []);
    return { files: await signBundle(folder, key), key: key.id, verified };
  } catch (error) {
    throw outputError(folder, error);
  }
}

import type { StoredEntry } from "../../model/chain.js";
import { messageOf, UserError } from "../../util/errors.js";
import { isoTime } from "../../util/time.js";
import { post } from "./send.js";
import { signatureHeader } from "./webhook.js";

/** Where the last link of each chain is posted, so that a copy lies beyond the reach of whoever can write the store. */
export interface TipWebhook {
  url: string;
  secret?: string;
}

export async function publishTips({ url, secret }: TipWebhook, tips: readonly StoredEntry[]): Promise<void> {
  const body = JSON.stringify({ version: 1, sent: isoTime(Date.now()), heads: tips });
  await post(url, { body, headers: signatureHeader(body, secret) }).catch((error: unknown) => {
    throw new UserError(`Cannot publish the heads of the chain: ${messageOf(error)}.`);
  });
}

import type { StoredEntry } from "../../model/chain.js";
import { messageOf, UserError } from "../../util/errors.js";
import { LONGEST_RETRY_WAIT, sleep, waitAskedBy } from "../../util/retry.js";
import { isoTime } from "../../util/time.js";
import { post } from "./post.js";
import { signatureHeader } from "./webhook.js";

/** Where the last entry of each chain is posted, so that a copy lies beyond the reach of whoever can write the store. */
export interface TipWebhook {
  url: string;
  secret?: string;
}

export async function publishTips({ url, secret }: TipWebhook, tips: readonly StoredEntry[]): Promise<void> {
  const body = JSON.stringify({ version: 1, sent: isoTime(Date.now()), heads: tips });
  await post(url, { body, headers: signatureHeader(body, secret) }).catch((error: unknown) => {
    throw new UserError(`Cannot publish the chain tips: ${messageOf(error)}.`, { cause: error });
  });
}

/** For a command that ends, and so has no later turn. If the receiver asks for a short wait, it tries once more. */
export async function publishLastTips(webhook: TipWebhook, tips: readonly StoredEntry[]): Promise<void> {
  await publishTips(webhook, tips).catch(async (error: unknown) => {
    const wait = waitAskedBy(error);
    if (wait === 0 || wait > LONGEST_RETRY_WAIT) throw error;
    await sleep(wait);
    await publishTips(webhook, tips);
  });
}

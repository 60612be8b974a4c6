import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { readError } from "../../ingest/files/file-errors.js";
import { UserError } from "../../util/errors.js";
import type { Secret } from "./schema.js";

/** `origin` says where the secret was named, and `folder` what a file's path is relative to. */
export function secretOf(secret: Secret, origin: string, folder = "."): string {
  if (typeof secret === "string") return secret;
  if ("env" in secret) {
    const value = process.env[secret.env];
    if (!value) throw new UserError(`${origin}: the environment variable ${secret.env} is not set.`);
    return value;
  }
  const path = resolve(folder, secret.file);
  let value: string;
  try {
    value = readFileSync(path, "utf8").trim();
  } catch (error) {
    throw new UserError(`${origin}: ${readError(path, error).message}`);
  }
  if (!value) throw new UserError(`${origin}: ${path} is empty.`);
  return value;
}

/** What signs the requests to webhooks that flags name. */
export function webhookSecretOf({ webhookSecretFile: file }: { webhookSecretFile?: string }): string | undefined {
  if (file === undefined) return process.env.DBWITNESS_WEBHOOK_SECRET || undefined;
  return secretOf({ file }, "--webhook-secret-file");
}

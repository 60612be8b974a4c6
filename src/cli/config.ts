import { readFile } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { parse } from "yaml";
import { z } from "zod";
import { readError } from "../ingest/file-errors.js";
import { parseDuration, SECOND } from "../model/time.js";
import { messageOf, UserError } from "../model/user-error.js";
import type { Flags } from "./flags.js";

const seconds = z.union([z.number(), z.string()]).transform((value, context) => {
  const duration = parseDuration(String(value));
  if (duration === undefined) context.addIssue("expected seconds, or a duration such as 90s or 5m");
  return (duration ?? 0) / SECOND;
});

const CONFIG = z.strictObject({
  store: z.string().min(1).optional(),
  server: z.string().min(1).optional(),
  tz: z.string().optional(),
  mask_literals: z.boolean().optional(),
  rules: z
    .strictObject({
      "long-transaction": z.strictObject({ threshold: seconds.optional(), floor: seconds.optional() }).optional(),
    })
    .optional(),
});

/** The settings in a config file, under the names of their flags. */
export async function readConfig(path: string): Promise<Partial<Flags>> {
  const text = await readFile(path, "utf8").catch((error: unknown) => {
    throw readError(path, error);
  });
  let document: unknown;
  try {
    document = parse(text) ?? {};
  } catch (error) {
    // The lines after the first quote the file, which may hold secrets.
    throw new UserError(`${path} is not valid YAML: ${messageOf(error).split("\n")[0]?.replace(/:$/, "")}`);
  }
  const result = CONFIG.safeParse(document);
  if (!result.success) {
    const faults = result.error.issues.map((issue) => `  ${issue.path.join(".") || "top level"}: ${issue.message}`);
    throw new UserError(`${path} has faults:\n${faults.join("\n")}`);
  }
  const { store, server, tz, mask_literals, rules } = result.data;
  return {
    store: store === undefined || store.includes("://") ? store : resolve(dirname(path), store),
    server,
    tz,
    maskLiterals: mask_literals,
    longTransaction: rules?.["long-transaction"]?.threshold,
    transactionFloor: rules?.["long-transaction"]?.floor,
  };
}

import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { EventBatch } from "../model/event-batch.js";
import { columnsOf } from "../model/event-columns.js";
import { OP, runsStatement } from "../model/record.js";
import { RowWriter } from "../parsers/row-writer.js";
import { findingsOfCustom, ruleOf } from "../rules/events/custom.js";
import { hitsOf } from "../rules/events/hits.js";
import type { Sample } from "../rules/examples.js";
import { QuestionRefused } from "../rules/failures.js";
import { optionsOf } from "../rules/rule.js";
import { type CustomRule, DEFAULT_SETTINGS } from "../rules/settings.js";
import type { Engine } from "../store/engines/engine.js";
import { StoreLookups } from "../store/lookups/store-lookups.js";
import { openEngine } from "../store/open-engine.js";
import { insertRecords } from "../store/records/native-block.js";
import { viewOf } from "../util/bytes.js";
import { UserError } from "../util/errors.js";
import { SECOND } from "../util/time.js";

export interface SampledRule extends CustomRule {
  samples?: { fires?: Sample[]; silent?: Sample[] };
}

export interface SampleResult {
  rule: string;
  /** Its place in the config file, such as `fires.0`. */
  sample: string;
  passed: boolean;
}

/** It is redacted and enriched as a log's record would be. */
function batchOf(sample: Sample): EventBatch {
  const { log = "audit", operation = log === "error" ? "NOTE" : "QUERY" } = sample;
  const { user = "", host = "", database = "", text = "", times = 1, every = 1 } = sample;
  const batch = new EventBatch(log);
  const out = new RowWriter(batch, false);
  const bytes = Buffer.from(text);
  for (let at = 0; at < times; at++) {
    const row = out.begin(at, at * every * SECOND, OP[operation]);
    row.client = batch.clients.codeOf({ serverHost: "", user, host });
    row.database = batch.databases.codeOf(database);
    row.retcode = sample.retcode ?? (log === "audit" ? 0 : row.retcode);
    if (runsStatement(OP[operation])) out.statement(viewOf(bytes), 0, bytes.length);
    else out.message(text);
    out.end();
  }
  return batch;
}

async function fires(engine: Engine, server: string, custom: CustomRule, sample: Sample): Promise<boolean> {
  const batch = batchOf(sample);
  await insertRecords(engine, { server, log: batch.log }, columnsOf(batch));
  const rule = ruleOf(custom);
  const options = optionsOf(rule, DEFAULT_SETTINGS);
  const [filter] = rule.filters(options);
  const aggregates = filter
    ? await new StoreLookups(engine, server).aggregates([filter], { start: 0, end: Infinity })
    : [];
  return (
    findingsOfCustom(custom, filter ? hitsOf(aggregates.map((aggregate) => ({ aggregate, filter }))) : [], options)
      .length > 0
  );
}

/** Runs users' rules on their samples, in a store of its own, so that they match exactly as they will on real logs. */
export async function tryRules(rules: readonly SampledRule[]): Promise<SampleResult[]> {
  const folder = await mkdtemp(join(tmpdir(), "dbwitness-"));
  const engine = await openEngine(join(folder, "store"), true);
  try {
    const results: SampleResult[] = [];
    for (const rule of rules) {
      for (const outcome of ["fires", "silent"] as const) {
        for (const [at, sample] of (rule.samples?.[outcome] ?? []).entries()) {
          const fired = await fires(engine, `sample ${results.length}`, rule, sample).catch((error: unknown) => {
            throw error instanceof QuestionRefused
              ? new UserError(`The rule ${rule.id} cannot run: ${error.message}.`)
              : error;
          });
          results.push({ rule: rule.id, sample: `${outcome}.${at}`, passed: fired === (outcome === "fires") });
        }
      }
    }
    return results;
  } finally {
    await engine.close();
    await rm(folder, { recursive: true, force: true });
  }
}

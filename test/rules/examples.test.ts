import { describe, expect, test } from "vitest";
import { RULES } from "../../src/rules/rule-book.js";
import { binlogOf } from "../support/binlog-steps.js";
import { audit, auditQuery, general, generalConnect, HEADER, note, plugin } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const { evaluateLogs, folder } = useScratch();
const LEVELS = { NOTE: "Note", WARNING: "Warning", ERROR: "ERROR" };

/** The logs that a server would write for some steps. */
function logsOf(steps) {
  const logs = {};
  let [second, lastId] = [1000, 0];
  for (const step of steps.map((each) => (typeof each === "string" ? { text: each } : each))) {
    const { log = "audit", operation = "QUERY", user = "app", host = "localhost", text = "", retcode = 0 } = step;
    second += step.after ?? 1;
    for (let time = 0; time < (step.times ?? 1); time++) {
      if (time > 0) second += step.every ?? 1;
      logs[log] ??= log === "general" ? [HEADER, generalConnect(second, 3, user)] : [];
      if (log === "binlog") {
        logs.binlog.push({ second, text, isDamaged: operation === "UNPARSED" });
        continue;
      }
      let line;
      if (log === "general") line = general(second, 3, text);
      else if (log === "error")
        line = text.startsWith("server_audit: ")
          ? plugin(second, text.slice(14))
          : note(second, text, LEVELS[operation]);
      else if (operation === "QUERY") {
        lastId = step.queryId ?? lastId + 1;
        line = auditQuery(second, 3, lastId, text, retcode, user);
      } else if (operation === "WRITE") line = audit(second, 3, lastId + 1, operation, `shop,${text},`, user);
      else line = audit(second, 3 + time, 0, operation, `shop,${text},${retcode}`, user);
      logs[log].push(line.replace(",localhost,", `,${host},`));
    }
  }
  return logs;
}

async function findingsOf(rule, steps) {
  const { history } = steps[0];
  if (history) return rule.find({ history: { facts: [], ...history }, lookups: { firstRecord() {}, lastRecord() {} } });
  const { binlog: changes, ...logs } = logsOf(steps);
  const binlog = changes && [folder({ "bin.000001": binlogOf(changes) })];
  const { findings } = await evaluateLogs(logs, { binlog, rules: { [rule.id]: rule.examples.options } });
  return findings.filter((finding) => finding.rule === rule.id);
}

describe.each(RULES)("$id", (rule) => {
  test("fires on its example", async () => {
    expect(await findingsOf(rule, rule.examples.fires)).not.toEqual([]);
  });

  test("is silent on the other", async () => {
    expect(await findingsOf(rule, rule.examples.silent)).toEqual([]);
  });
});

import { COUNTERSIGNED } from "../../dist/model/chain.js";
import { shipperSilent } from "../../dist/rules/book/index.js";
import { bars, board, stat, table } from "./panels.js";
import { EVENTS, findingsOf, OF_SERVER } from "./sql.js";

/** Even a quiet log gets a chain entry every ten minutes, so the age of the last shows whether its path works. */
export const LAST_LINKS = `(
  SELECT server, log, fromUnixTimestamp64Milli(JSONExtractInt(body, 'time'), 'UTC') AS last_link FROM seal_rows
  WHERE (server, log, (chain, sequence)) IN (SELECT server, log, max((chain, sequence)) FROM seal_rows GROUP BY server, log)
    AND server IN (SELECT server FROM checkpoints WHERE kind = 'server') LIMIT 1 BY server, log)`;

const LAST_VERIFICATIONS = `(SELECT server, max(time) AS verified, argMax(problems, time) AS problems_found FROM verifications WHERE ${OF_SERVER} GROUP BY server)`;
const REJECTED = `rejected WHERE (server = '' OR ${OF_SERVER}) AND $__timeFilter_ms(time)`;

export const pipeline = board("pipeline", "Pipeline health")
  .withPanel(
    stat(
      "Silent shippers",
      `SELECT count() AS silent FROM findings WHERE ${OF_SERVER} AND rule = '${shipperSilent.id}' AND end IS NULL`,
      "green",
      [1, "red"],
    ),
  )
  .withPanel(
    stat("Unparsed records", `SELECT count() AS records FROM ${EVENTS} AND operation = 'UNPARSED'`, "green", [
      1,
      "orange",
    ]),
  )
  .withPanel(stat("Messages kept aside", `SELECT count() AS messages FROM ${REJECTED}`, "green", [1, "red"]))
  .withPanel(
    stat(
      "Problems at the last verification",
      `SELECT sumOrNull(problems_found) AS problems FROM ${LAST_VERIFICATIONS}`,
      "green",
      [1, "red"],
    ),
  )
  .withPanel(
    stat("Free space on the store's disk", "SELECT filesystemAvailable() AS free", "text").unit("bytes").span(12),
  )
  .withPanel(
    stat("Records that repair set aside", `SELECT count() AS records FROM set_aside WHERE ${OF_SERVER}`, "green", [
      1,
      "orange",
    ]).span(12),
  )
  .withPanel(bars("Records by log", "log", EVENTS))
  .withPanel(bars("Records by server", "server", EVENTS))
  .withPanel(
    table(
      "Last signed write of each log",
      `SELECT server, log, last_link, dateDiff('second', last_link, now()) AS age_seconds FROM ${LAST_LINKS}
       WHERE ${OF_SERVER} AND log != '${COUNTERSIGNED}' ORDER BY last_link`,
      12,
    ),
  )
  .withPanel(
    table(
      "Last verification of each server",
      `SELECT * FROM ${LAST_VERIFICATIONS} ORDER BY problems_found DESC, verified`,
      12,
    ),
  )
  .withPanel(
    table(
      "Last evaluation of each server",
      `SELECT server, state, evaluated, rules_version, failure FROM evaluations WHERE ${OF_SERVER} ORDER BY state = 'current', server`,
      12,
    ),
  )
  .withPanel(
    table(
      "Each repair, forget and retire, of any time",
      `SELECT time, server, action, user, detail, records, lost, note FROM amendments WHERE server = '' OR ${OF_SERVER} ORDER BY time DESC LIMIT 1000`,
      12,
    ),
  )
  .withPanel(table("Findings on the trail's path", findingsOf("evidence")))
  .withPanel(
    table(
      "Latest messages kept aside",
      `SELECT time, topic, partition, offset, server, reason FROM ${REJECTED} ORDER BY time DESC LIMIT 200`,
    ),
  );

import { deadlock, lockWaitTimeout, longTransaction } from "../../dist/rules/book/index.js";
import { bars, board, stat, table } from "./panels.js";
import { EVENTS, findingsOf, SPANS } from "./sql.js";

const STORED = `transactions WHERE ${SPANS}`;
const total = (rule: string) => `SELECT sum(count) AS total FROM findings WHERE ${SPANS} AND rule = '${rule}'`;

export const transactions = board("transactions", "Transactions and locks")
  .withPanel(
    stat(
      "Long transactions still open",
      `SELECT count() AS open FROM findings WHERE ${SPANS} AND rule = '${longTransaction.id}' AND end IS NULL`,
      "green",
      [1, "red"],
    ),
  )
  .withPanel(stat("Longest transaction", `SELECT max(seconds) AS longest FROM ${STORED}`, "text").unit("s"))
  .withPanel(stat("Deadlocks", total(deadlock.id), "green", [1, "orange"]))
  .withPanel(stat("Lock wait time-outs", total(lockWaitTimeout.id), "green", [1, "orange"]))
  .withPanel(
    bars("Transactions over the floor, by outcome", "outcome", `${STORED} AND start >= $__fromTime_ms`, "start"),
  )
  .withPanel(
    bars("Statements that lost a lock", "error_name", `${EVENTS} AND log = 'audit' AND retcode IN (1205, 1213)`),
  )
  .withPanel(
    table(
      "Longest transactions",
      `SELECT start, seconds, idle_seconds, server, connection_id, user, host, statements, outcome FROM ${STORED} ORDER BY seconds DESC LIMIT 200`,
    ),
  )
  .withPanel(table("Findings on transactions and InnoDB", findingsOf("operations")));

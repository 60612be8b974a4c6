import { closeSync, openSync, readFileSync, writeSync } from "node:fs";

const EVENTS_AT_ONCE = 1000;
const DAY = 86_400_000;

/** The forms in which CloudWatch gives events. Each has its start, a list of events, what joins two lists, and its end. */
export const EXPORTS = {
  "Firehose's joined objects": {
    start: "",
    list: (events) =>
      JSON.stringify({
        ...{ messageType: "DATA_MESSAGE", owner: "123456789012", logGroup: "/aws/rds/instance/db1/audit" },
        ...{ logStream: "db1", subscriptionFilters: ["all"] },
        logEvents: events.map(({ id, timestamp, message }) => ({ id, timestamp, message })),
      }),
    between: "",
    end: "",
  },
  "`aws logs filter-log-events`": {
    start: '{\n    "events": [',
    list: (events) =>
      JSON.stringify(
        events.map(({ id, timestamp, message }) => ({
          ...{ logStreamName: "db1", timestamp, message, ingestionTime: timestamp, eventId: id },
        })),
        null,
        4,
      ).slice(1, -2),
    between: ",",
    end: "\n    ]\n}\n",
  },
  "Only times and messages": {
    start: '{"events":[',
    list: (events) => JSON.stringify(events.map(({ timestamp, message }) => ({ timestamp, message }))).slice(1, -1),
    between: ",",
    end: "]}",
  },
};

/** Writes an audit log as an export of at least `size` bytes, repeating it day by day. Returns the number of events. */
export function writeExport(audit, { start, list, between, end }, size, path) {
  const lines = readFileSync(audit, "utf8").trimEnd().split("\n");
  const file = openSync(path, "w");
  let [written, count] = [writeSync(file, start), 0];
  for (; written < size; count += EVENTS_AT_ONCE) {
    const events = Array.from({ length: EVENTS_AT_ONCE }, (_, at) => {
      const number = count + at;
      const day = Date.UTC(2026, 0, 1) + Math.floor(number / lines.length) * DAY;
      const date = new Date(day).toISOString().slice(0, 10).replaceAll("-", "");
      const message = date + lines[number % lines.length].slice(date.length);
      return { id: String(number).padStart(56, "3"), timestamp: day + at, message };
    });
    written += writeSync(file, (count > 0 ? between : "") + list(events));
  }
  writeSync(file, end);
  closeSync(file);
  return count;
}

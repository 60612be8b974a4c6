import { killOf, SERVER_UNIT } from "../error/kill-notices.js";
import type { Entry } from "./entry.js";

/** What the kernel, systemd, the journal or syslog says that bears on the server. */
export type Notice =
  | { kind: "kill"; record: string }
  | {
      kind: "loss";
      /** There is none while the dropping goes on. */
      record: string | undefined;
      /** It names the server. Otherwise it is about one process, or all. */
      isOfServer: boolean;
      pid?: string;
    };

const NOTIFIER = /^(?:kernel|systemd|systemd-journald?|journal|rsyslogd(?:-\d{1,5})?)$/;
const KERNEL_UPTIME = /^\[ {0,8}\d{1,10}\.\d{1,9}\] /;
const SUPPRESSED = /^Suppressed \d+ messages from (?:\S{0,200}\/)?(\S{1,255})\s*$/;
const OF_SERVER_UNIT = new RegExp(`^${SERVER_UNIT}(?:: |$)`);
const NOT_FORWARDED = /^Forwarding to syslog missed \d+ messages/;
const RATE_LIMITED = /^(?:imuxsock|imjournal)\b.{0,400}?(?:(begins? to drop)|lost).{0,60} due to rate-limiting/;

function lossOf(program: string, message: string, record: string, isOneUnit: boolean): Notice | undefined {
  if (program.includes("journal")) {
    const unit = SUPPRESSED.exec(message)?.[1];
    const isOfServer = unit !== undefined && (isOneUnit || OF_SERVER_UNIT.test(unit));
    return isOfServer || NOT_FORWARDED.test(message) ? { kind: "loss", record, isOfServer } : undefined;
  }
  const limited = program.startsWith("rsyslogd") ? RATE_LIMITED.exec(message) : null;
  if (!limited) return undefined;
  const name = /\bname: ([^\]]{1,255})\]/.exec(message)?.[1];
  const isOfServer = /(?:^|\/)(?:mariadbd|mysqld)(?: |$)/.test(name ?? "");
  if (name !== undefined && !isOfServer) return undefined;
  const pid = isOfServer ? undefined : /\bpid:? (\d{1,10})/.exec(message)?.[1];
  return { kind: "loss", record: limited[1] ? undefined : record, isOfServer, pid };
}

/** Whether lines under a tag are taken for the system's word. */
export function isNotifier(tag: string): boolean {
  return NOTIFIER.test(tag);
}

/** A `record` is a line for the error log, with the wrapper's time. */
export function noticeOf(
  { channel: program = "", text, timestamp, mayBeForeign }: Entry,
  isOneUnit = false,
): Notice | undefined {
  if (!mayBeForeign || timestamp === undefined || !NOTIFIER.test(program)) return undefined;
  const [message = ""] = text.slice(0, 1024).trimStart().replace(KERNEL_UPTIME, "").split("\n", 1);
  const said = `${program}: ${message}`;
  const isOfOtherUnit = program === "systemd" && !isOneUnit && !OF_SERVER_UNIT.test(message);
  if (killOf(said) && !isOfOtherUnit) return { kind: "kill", record: `${timestamp} [ERROR] ${said}` };
  return lossOf(program, message, `${timestamp} [Warning] ${said}`, isOneUnit);
}

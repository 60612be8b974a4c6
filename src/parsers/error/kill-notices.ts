const SERVER = "(?:mariadbd|mysqld)";
/** The units that the distributions' packages have, also for several instances. */
export const SERVER_UNIT = String.raw`(?:rh-\w{1,20}-)?(?:mariadb|mysqld?)(?:@[\w.-]{1,64})?\.service`;

const OUT_OF_MEMORY = new RegExp(
  String.raw`^kernel: (?:(?:Memory cgroup out|Out) of memory(?: \(\w{1,32}\))?: )?Killed process \d+(?:, UID \d+,)? \(${SERVER}\)`,
);
const FAULT = new RegExp(String.raw`^kernel: (?:traps: )?${SERVER}\[\d+\]:? (segfault|general protection|trap )`);
const EXITED = /^systemd: [\w:.@\\-]{1,255}: [Mm]ain process exited, code=(?:killed|dumped), status=(\d{1,3})\b/;

/**
 * How the server died, if an error-log record is the kernel's or systemd's word of it. Such a text begins with their
 * name, and no message of the server begins with a client's text.
 */
export function killOf(text: string): string | undefined {
  if (OUT_OF_MEMORY.test(text)) return "killed by the kernel for lack of memory";
  const fault = FAULT.exec(text)?.[1];
  if (fault) return `killed by the kernel for ${fault === "segfault" ? "a segmentation fault" : "a processor fault"}`;
  const signal = EXITED.exec(text)?.[1];
  return signal && `killed by signal ${signal}`;
}

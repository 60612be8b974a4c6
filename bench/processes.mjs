// What Linux says of a running process.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

const TICKS = Number(execFileSync("getconf", ["CLK_TCK"]));

export function cpuSecondsOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / TICKS;
}

function megabytesOf(pid, field) {
  return Math.round(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] / 1000);
}

export const peakMegabytesOf = (pid) => megabytesOf(pid, "VmHWM");
/** Without the pages of program files, which the kernel drops and reads again as it likes. */
export const allocatedMegabytesOf = (pid) => megabytesOf(pid, "RssAnon");

/** The seconds that some work takes, and the cores that each process uses meanwhile. */
export async function usageDuring(pids, work) {
  const [before, begun] = [pids.map(cpuSecondsOf), performance.now()];
  await work();
  const seconds = (performance.now() - begun) / 1000;
  return { seconds, cores: pids.map((pid, at) => (cpuSecondsOf(pid) - before[at]) / seconds) };
}

export async function secondsToStop(watcher) {
  const begun = performance.now();
  if ((await watcher.stop()) !== 0) throw new Error(`It did not end well: ${watcher.log.slice(-2000)}`);
  return (performance.now() - begun) / 1000;
}

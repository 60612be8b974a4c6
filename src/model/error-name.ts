import { ERROR_NAMES } from "./error-names.js";

let names: Map<number, string> | undefined;

/** MariaDB's name for a return code, such as `ER_LOCK_DEADLOCK`. Empty for success and for codes that we do not know. */
export function errorName(retcode: number | null): string {
  if (retcode === null || retcode <= 0) return "";
  names ??= new Map(
    ERROR_NAMES.split("\n").flatMap((line) => {
      const [first, ...run] = line.split(" ");
      return run.map((name, index) => [Number(first) + index, name] as const);
    }),
  );
  return names.get(retcode) ?? "";
}

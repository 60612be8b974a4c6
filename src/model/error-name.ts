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

/** For a database, the server, a KILL, a table, a column, a global privilege, a routine, a view's tables, a new user. */
export const DENIALS = [1044, 1045, 1095, 1142, 1143, 1227, 1370, 1345, 1410];

/** A statement is refused for lack of a privilege. With any other error it has only failed. */
export function attemptOf(retcodes: readonly (number | null)[]): string {
  return retcodes.some((retcode) => DENIALS.includes(retcode ?? 0)) ? "a refused attempt" : "a failed attempt";
}

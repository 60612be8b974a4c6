import { UserError } from "../../../util/errors.js";

const OLDEST_RELEASE = "25.8";

/** Compares the year and the month, as in `25.8.2.1`. */
export function isOlder(release: string, than: string): boolean {
  const monthOf = (name: string) => {
    const [year = 0, month = 0] = name.split(".").map(Number);
    return 12 * year + month;
  };
  return monthOf(release) < monthOf(than);
}

export function refuseOldRelease(origin: string, release: string): void {
  if (isOlder(release, OLDEST_RELEASE))
    throw new UserError(
      `${origin} runs ClickHouse ${release}, and dbwitness needs ${OLDEST_RELEASE} or later. Upgrade it.`,
    );
}

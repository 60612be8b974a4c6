/** Where things that the user should know, but that are no result, are told. A pino logger fits. */
export interface Logger {
  info(message: string): void;
  warn(message: string): void;
}

export const SILENT_LOGGER: Logger = { info() {}, warn() {} };

/** For faults that are looked for again and again: each is warned of when it begins. */
export function onceEach(logger: Logger): (faults: readonly string[]) => void {
  let reported = new Set<string>();
  return (faults) => {
    for (const fault of faults) if (!reported.has(fault)) logger.warn(fault);
    reported = new Set(faults);
  };
}

import { MINUTE } from "./time.js";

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

/** For warnings that can come in floods: one of each kind in ten minutes. */
export function throttled(logger: Logger): (kind: string, message: string) => void {
  const warnedAt = new Map<string, number>();
  return (kind, message) => {
    if (Date.now() - (warnedAt.get(kind) ?? 0) < 10 * MINUTE) return;
    if (warnedAt.size > 1000) warnedAt.clear();
    warnedAt.set(kind, Date.now());
    logger.warn(message);
  };
}

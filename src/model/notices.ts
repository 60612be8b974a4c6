/** Where things that the user should know, but that are no result, are told. A pino logger fits. */
export interface Notices {
  info(message: string): void;
  warn(message: string): void;
}

export const NO_NOTICES: Notices = { info() {}, warn() {} };

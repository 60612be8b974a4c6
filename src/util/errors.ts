/** A fault that the user can mend. Its message names the cause and the fix, and is shown without a stack trace. */
export class UserError extends Error {
  override readonly name = "UserError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

const LONGEST_CAUSE = 300;

/** As much of an error as is stored with a result. */
export function briefCauseOf(error: unknown): string {
  return messageOf(error).split("\n")[0]?.slice(0, LONGEST_CAUSE) || "no cause given";
}

/** The system's code for a failed call, such as `ENOENT`. */
export function systemCodeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

export function outputError(path: string, error: unknown): unknown {
  const code = systemCodeOf(error);
  return code?.startsWith("E") ? new UserError(`Cannot write ${path} (${code}). Choose another place.`) : error;
}

/** Like `Promise.all`, but it throws only once all the work has ended. So nothing is still writing when the caller cleans up. */
export async function allOrFirstFailure<Result>(work: readonly Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** Whether some work was ended on purpose, through an `AbortSignal`. */
export function isAbort(error: unknown): boolean {
  return error instanceof Error && error.name === "AbortError";
}

import type { StatementDigest } from "../model/record.js";

/** Works something out once for each digest. An application's thousands of digests come again in every batch. */
export function perDigest<Result extends object | string | boolean>(of: (digest: StatementDigest) => Result) {
  const known = new WeakMap<StatementDigest, Result>();
  return (digest: StatementDigest): Result => {
    let result = known.get(digest);
    if (result === undefined) {
      result = of(digest);
      known.set(digest, result);
    }
    return result;
  };
}

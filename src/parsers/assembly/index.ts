// The parsers' fast path. `../fast-path.ts` is its host.

export { readAuditRecords } from "./audit-records";
export { readGeneralRecords } from "./general-records";
export { hintSlots } from "./hints";
export { beginRun, runLength, runStart } from "./run";
export { indexEnd, setSeed } from "./skeleton-index";
export { endsUnclosed, readStatement, skeletonEnd, skeletonStart } from "./statement";
export { withoutEscapes } from "./unescape";

import { FOUND_BITS, HIDES_HINT, IS_NEW, NOT_UTF8, UNCLOSED } from "./layout";
import { readSkeleton, SKELETON } from "./skeleton";
import { isNew, numberOfSkeleton } from "./skeleton-index";
import { hidesHint, unclosed } from "./tokens";
import { isUtf8 } from "./utf8";

let length: usize = 0;

/** Goes through a statement. `layout.ts` explains the result. */
export function readStatement(start: usize, end: usize): i32 {
  length = readSkeleton(start, end);
  const found = numberOfSkeleton(length) << FOUND_BITS;
  return (
    found |
    (isNew ? IS_NEW : 0) |
    (isUtf8(start, end) ? 0 : NOT_UTF8) |
    (hidesHint ? HIDES_HINT : 0) |
    (unclosed ? UNCLOSED : 0)
  );
}

export function skeletonStart(): usize {
  return SKELETON;
}

export function skeletonEnd(): usize {
  return SKELETON + length;
}

export function endsUnclosed(start: usize, end: usize): bool {
  readSkeleton(start, end);
  return unclosed;
}

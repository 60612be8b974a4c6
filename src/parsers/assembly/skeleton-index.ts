import { BLOCK, isSame } from "./bytes";
import { SKELETON } from "./skeleton";

// A hash table that numbers skeletons as they first appear. When it is full it begins again, from 0.

const MOST_SKELETONS: i32 = 60_000;
const SLOT_COUNT: u32 = 1 << 17;
const ENTRY_BYTES: usize = 16 * 1024 * 1024;

/** Each holds the place of an entry, or 0. */
const SLOTS = (__heap_base + BLOCK) & ~(BLOCK - 1);
/** Each is a block with its hash, its length and its number, and then the skeleton, filled up to whole blocks with zeros. */
const ENTRIES = SLOTS + 4 * SLOT_COUNT;

export function indexEnd(): usize {
  return ENTRIES + ENTRY_BYTES;
}

let used: usize = 0;
let count: i32 = 0;
// A log's author can choose its bytes, but cannot aim them at one slot without the seed.
let seed: u64 = 0;
export let isNew = false;

export function setSeed(value: u32): void {
  seed = value;
}

function mixed(hash: u64, word: u64): u64 {
  const product = (hash ^ word) * 0x1b873593cc9e2d;
  return product ^ (product >> 32);
}

function hashOf(length: usize): u32 {
  // Two halves, which the processor works on side by side.
  let low = seed;
  let high = ~seed;
  for (let at = SKELETON; at < SKELETON + length; at += BLOCK) {
    low = mixed(low, load<u64>(at));
    high = mixed(high, load<u64>(at, 8));
  }
  return u32(mixed(mixed(low, length), high));
}

function holds(entry: usize, hash: u32, length: usize): bool {
  return load<u32>(entry) === hash && load<usize>(entry, 4) === length && isSame(SKELETON, entry + BLOCK, length);
}

function slotOf(hash: u32): usize {
  return SLOTS + 4 * (hash & (SLOT_COUNT - 1));
}

/** The number of the skeleton that was just read. */
export function numberOfSkeleton(length: usize): i32 {
  v128.store(SKELETON + length, i8x16.splat(0));
  const hash = hashOf(length);
  let tried = hash;
  isNew = false;
  for (let entry = load<usize>(slotOf(tried)); entry !== 0; entry = load<usize>(slotOf(++tried)))
    if (holds(entry, hash, length)) return load<i32>(entry, 8);

  const size = (length + 2 * BLOCK) & ~(BLOCK - 1);
  if (count === MOST_SKELETONS || used + size > ENTRY_BYTES) {
    memory.fill(SLOTS, 0, 4 * SLOT_COUNT);
    used = 0;
    count = 0;
    tried = hash;
  }
  const entry = ENTRIES + used;
  store<u32>(entry, hash);
  store<usize>(entry, length, 4);
  store<i32>(entry, count, 8);
  memory.copy(entry + BLOCK, SKELETON, size - BLOCK);
  store<usize>(slotOf(tried), entry);
  used += size;
  isNew = true;
  return count++;
}

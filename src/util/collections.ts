/** `Map.groupBy`, which Node 20 lacks. */
export function groupBy<Key, Item>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

export function sumOf<Item>(items: readonly Item[], amountOf: (item: Item) => number): number {
  return items.reduce((sum, item) => sum + amountOf(item), 0);
}

/** Unlike `Math.max(...items)`, it takes any number of items. `least` is the result if there are none. */
export function maxOf<Item>(items: readonly Item[], amountOf: (item: Item) => number, least = 0): number {
  return items.reduce((most, item) => Math.max(most, amountOf(item)), least);
}

/** Like `flatMap`, with all the work under way at once. */
export async function flatMapAll<Item, Result>(
  items: readonly Item[],
  work: (item: Item, at: number) => Result[] | Promise<Result[]>,
): Promise<Result[]> {
  return (await Promise.all(items.map(work))).flat();
}

/** Divides items, in their order, into groups whose sizes add up to `most` at most. A larger item has a group of its own. */
export function groupsUpTo<Item>(items: readonly Item[], most: number, sizeOf: (item: Item) => number): Item[][] {
  const groups: Item[][] = [];
  let room = -1;
  for (const item of items) {
    if (sizeOf(item) > room) {
      groups.push([]);
      room = most;
    }
    groups.at(-1)?.push(item);
    room -= sizeOf(item);
  }
  return groups;
}

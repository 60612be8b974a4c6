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

const MOST_WORDS = 10_000;

/** Asks `test` once for each word. Logs use the same few names again and again. */
export function cachedByWord(test: (word: string) => boolean): (word: string) => boolean {
  const known = new Map<string, boolean>();
  return (word) => {
    let answer = known.get(word);
    if (answer === undefined) {
      if (known.size >= MOST_WORDS) known.clear();
      answer = test(word);
      // A copy, since a slice would keep its whole statement alive.
      known.set(Buffer.from(word).toString(), answer);
    }
    return answer;
  };
}

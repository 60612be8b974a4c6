// The server logs a statement that it cannot parse, whole. So a keyword must be known with a typing error too.

function isWithin(a: string, b: string, edits: number): boolean {
  if (Math.abs(a.length - b.length) > edits) return false;
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  if (same === a.length || same === b.length) return true;
  if (edits === 0) return false;
  const rest = (inA: number, inB: number) => isWithin(a.slice(same + inA), b.slice(same + inB), edits - 1);
  const isSwap = a[same] === b[same + 1] && a[same + 1] === b[same];
  return rest(1, 1) || rest(1, 0) || rest(0, 1) || (isSwap && rest(2, 2));
}

/** Whether so many wrong, missing, extra or swapped letters make `word` of `keyword`. A plural is no slip. */
export function isSlipOf(keyword: string, word: string, edits: number): boolean {
  return isWithin(keyword, word, edits) && word !== `${keyword}s`;
}

export const isLikeIdentified = (word: string) => word === "identify" || isSlipOf("identified", word, 2);

const CIPHERS = ["aes_encrypt", "aes_decrypt"];

export const isLikeCipher = (word: string) => CIPHERS.some((name) => isSlipOf(name, word, 2));

import { unescaped } from "../../parsers/decode.js";
import { contentOf, splitAt, type Token, wordOf } from "../../parsers/sql/tokens.js";

function hexOfBits(bits: string): string {
  const bytes = bits.padStart(8 * Math.ceil(bits.length / 8), "0").match(/[01]{8}/g) ?? [];
  return Buffer.from(bytes.map((byte) => Number.parseInt(byte, 2))).toString("hex");
}

/** `'g1'`, `X'6731'`, `0x6731` and `b'0110011100110001'` are the same bytes. */
function hexOf(sql: string, part: readonly Token[]): string {
  const at = part.findIndex(({ kind }) => kind === "string" || kind === "number");
  const token = part[at];
  if (!token) return "";
  const isString = token.kind === "string";
  const base = isString ? wordOf(part[at - 1]) : token.value.charAt(1);
  const digits = isString ? contentOf(sql, token) : token.value.slice(2);
  if (base === "x") return digits.toLowerCase().padStart(2 * Math.ceil(digits.length / 2), "0");
  if (base === "b") return hexOfBits(digits);
  const quote = sql.charAt(token.start);
  return Buffer.from(unescaped(digits.replaceAll(quote + quote, `\\${quote}`))).toString("hex");
}

/** An XA id in one spelling. Its second part is empty by default. The server tells no two ids apart by the third. */
export function xidOf(sql: string, tokens: readonly Token[]): string {
  const [global = [], branch = []] = splitAt(tokens, ",");
  return `${hexOf(sql, global)},${hexOf(sql, branch)}`;
}

import fc from "fast-check";

// Random bytes get past no parser's first check. So an input is a real sample, and a list of edits to it. All text has
// a character for each byte.

const COMMON = ["\n", "\r\n", "\r", "\0", " ", "\t", "'", '"', "`", "\\", ",", "(", ")", "0", "9", "a", "\xff", "\xc2"];
/** Enough for work that grows with the square of the size to hang, and for a recursion to overflow. */
const LARGE = 400_000;

const JSON_VALUES = ["null", "-1", "1e999", "true", '""', "[]", "[[256,null]]", '{"toString":1}', '[{"toString":1}]'];
const JSON_VALUE = /(?<=": ?)(?:"(?:[^"\\]|\\.){0,2000}"|\d+)/;

/** Evenly spread. fast-check's own numbers prefer the ends of their range. */
export const place = fc.noBias(fc.nat(2 ** 20));

/** `words` are those that mean something to the parser. */
export function editsWith(words = []) {
  const word = fc.oneof(fc.constantFrom(...COMMON), fc.constantFrom(...words, "-"));
  const phrase = fc.array(word, { minLength: 1, maxLength: 4 }).map((parts) => parts.join(""));
  const length = fc.oneof(fc.integer({ min: 1, max: 8 }), fc.integer({ min: 1, max: 300 }));
  const size = fc.noBias(fc.oneof({ weight: 5, arbitrary: fc.nat(5000) }, fc.constant(LARGE)));
  const edit = fc.oneof(
    { weight: 4, arbitrary: fc.record({ at: place, insert: phrase }) },
    { weight: 3, arbitrary: fc.record({ at: place, remove: length }) },
    { weight: 2, arbitrary: fc.record({ at: place, copy: length, from: place }) },
    { weight: 2, arbitrary: fc.record({ at: place, byte: fc.nat(255) }) },
    fc.record({ at: place, insert: phrase, repeatTo: size }),
    fc.record({ at: place, copy: length, repeatTo: size }),
    fc.record({ at: place, copyLine: fc.constant(true), repeatTo: size }),
    fc.record({ at: place, json: fc.constantFrom(...JSON_VALUES) }),
    fc.record({ at: place, remove: fc.constant(Infinity) }),
  );
  return fc.array(edit, { maxLength: 6 });
}

/** Many lines like the one at `start`, each with other names, so that whatever is kept by name grows. */
function withCopiesOfLine(text, start, size) {
  const lineStart = text.lastIndexOf("\n", start - 1) + 1;
  const line = `${text.slice(lineStart, lineStart + 1000).split("\n")[0]}\n`;
  const copyOf = (_, at) => `${line.slice(0, start - lineStart)}${at}${line.slice(start - lineStart)}`;
  return (
    text.slice(0, lineStart) + Array.from({ length: size / (line.length + 5) }, copyOf).join("") + text.slice(lineStart)
  );
}

function withEdit(text, { at, insert = "", remove = 0, copy = 0, from = at, byte, repeatTo = 0, copyLine, json }) {
  const [start, source] = [at % (text.length + 1), from % (text.length + 1)];
  const [before, after] = [text.slice(0, start), text.slice(start)];
  if (copyLine) return withCopiesOfLine(text, start, repeatTo);
  if (json) return before + after.replace(JSON_VALUE, json);
  if (byte !== undefined) return before + String.fromCharCode(byte) + after.slice(1);
  const added = insert + text.slice(source, source + copy);
  return before + added.padEnd(repeatTo, added) + after.slice(remove);
}

export const edited = (sample, edits) => edits.reduce(withEdit, sample);
export const bytesOf = (text) => Buffer.from(text, "latin1");

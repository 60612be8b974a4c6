import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "../support/parse.js";
import { capture } from "../support/scratch.js";

const FILES = ["incident", "awkward", "enterprise"].flatMap((name) =>
  readdirSync(capture(name)).map((file) => {
    const bytes = readFileSync(join(capture(name), file));
    return {
      name: `${name}/${file}`,
      bytes,
      log: /audit|error|general/.exec(file)[0],
      wrapper: file.endsWith(".json") ? "json" : "none",
    };
  }),
);

const cutsOf = (bytes) => fc.array(fc.nat(bytes.length), { maxLength: 60, size: "max" });

test.each(FILES)("any chunking of $name gives the same records", ({ bytes, log, wrapper }) => {
  const whole = parse(log, bytes, { wrapper });
  expect(whole.filter(({ operation }) => operation === "UNPARSED")).toEqual([]);
  fc.assert(
    fc.property(cutsOf(bytes), (cuts) => {
      expect(parse(log, bytes, { wrapper, cuts })).toEqual(whole);
    }),
    { seed: 2, numRuns: 40 },
  );
});

test.each(FILES)("so does any chunking of $name when it is damaged", ({ bytes, log, wrapper }) => {
  const piece = fc.oneof(
    fc.tuple(fc.nat(bytes.length), fc.nat(400)).map(([start, length]) => bytes.subarray(start, start + length)),
    fc.constantFrom("\n", "\r\n", "'", ",", "\0", "\t\t", "\\", "\xff").map((text) => Buffer.from(text, "latin1")),
  );
  const damaged = fc.array(piece, { maxLength: 25, size: "max" }).map((pieces) => Buffer.concat(pieces));
  fc.assert(
    fc.property(
      damaged.chain((input) => fc.tuple(fc.constant(input), cutsOf(input))),
      ([input, cuts]) => {
        const whole = parse(log, input, { wrapper });
        expect(parse(log, input, { wrapper, cuts })).toEqual(whole);
        expect(whole.every(({ offset }, at) => offset > (whole[at - 1]?.offset ?? -1))).toBe(true);
      },
    ),
    { seed: 3, numRuns: 300 },
  );
});

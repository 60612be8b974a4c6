import { createContext, Script } from "node:vm";
import fc from "fast-check";
import { test } from "vitest";
import { UserError } from "../../src/util/errors.js";

/** `npm run fuzz` sets these. The suite runs one round, and gives up on an input only when vitest would. */
const { seed, seconds, hangAfter } = JSON.parse(process.env.FUZZ ?? '{"seed":1,"seconds":0,"hangAfter":120}');
const SHRINKING_TIME = 15_000;
const [CALL, context] = [new Script("work()"), createContext()];

/** No timer can end a loop or a regular expression, but a script's time limit can. The timer is for an endless wait. */
async function withoutHanging(work) {
  let timer;
  const late = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error("It hangs.")), hangAfter * 1000);
  });
  try {
    await Promise.race([CALL.runInContext(Object.assign(context, { work }), { timeout: hangAfter * 1000 }), late]);
  } finally {
    clearTimeout(timer);
  }
}

/** A test that checks `runs` inputs in each round. Each round has the next seed, so any can be run again alone. */
export function fuzz(name, runs, inputs, check) {
  test(name, { timeout: 0 }, async () => {
    const until = Date.now() + seconds * 1000;
    for (let round = seed; round === seed || Date.now() < until; round++) {
      let failedAt;
      const property = fc.asyncProperty(inputs, async (input) => {
        if (Date.now() - failedAt > SHRINKING_TIME) return;
        try {
          await withoutHanging(() => check(input));
        } catch (error) {
          failedAt ??= Date.now();
          throw error;
        }
      });
      const result = await fc.check(property, { seed: round, numRuns: runs });
      if (!result.failed) continue;
      const replay = `npm run fuzz -- --seed ${round} --seconds 0 '${name}'`;
      const input = fc.stringify(result.counterexample[0]).slice(0, 4000);
      throw new Error(`To run it again: ${replay}\nThe input: ${input}`, { cause: result.errorInstance });
    }
  });
}

/** For `catch`. A refusal that is worded for the user is a right answer to bad input, and any other error is a crash. */
export function refusal(error) {
  if (!(error instanceof UserError)) throw error;
  return undefined;
}

export function unlessRefused(work) {
  try {
    return work();
  } catch (error) {
    return refusal(error);
  }
}

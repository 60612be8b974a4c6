import { z } from "zod";
import { messageOf } from "../../util/errors.js";
import { parseDuration, SECOND } from "../../util/time.js";

export const name = z.string().min(1);

export const seconds = z.union([z.number(), z.string()]).transform((value, context) => {
  const duration = parseDuration(String(value));
  if (duration === undefined) context.addIssue("expected seconds, or a duration such as 90s, 5m, 30d or 7y");
  return (duration ?? 0) / SECOND;
});

/** Makes a refinement of one of our own checks, which throw. */
export function checkedBy<Value>(check: (value: Value) => unknown) {
  return (value: Value, context: z.RefinementCtx) => {
    try {
      check(value);
    } catch (error) {
      context.addIssue(messageOf(error));
    }
  };
}

/** Text that one of our own readers must accept. */
export function readBy(read: (text: string) => unknown) {
  return z.coerce.string().superRefine(checkedBy(read));
}

export function uniqueBy<Key extends string, Item extends Record<Key, string>>(key: Key, item: z.ZodType<Item>) {
  return z.array(item).superRefine((items, context) => {
    items.forEach((each, at) => {
      if (items.findIndex((other) => other[key] === each[key]) < at)
        context.addIssue({ code: "custom", path: [at, key], message: "is used twice" });
    });
  });
}

/** For text that someone may have damaged. Undefined if it is no JSON. */
export function parsedOrNothing<Value>(text: string): Value | undefined {
  try {
    return JSON.parse(text) ?? undefined;
  } catch {
    return undefined;
  }
}

import { InvalidArgumentError } from "commander";
import { AUDIT_EVENTS } from "../model/audit-scope.js";
import { messageOf } from "../util/errors.js";
import { parseDuration, SECOND } from "../util/time.js";

// Each reads a flag's value, or says what it should be.

export function seconds(text: string): number {
  const duration = parseDuration(text);
  if (duration === undefined) throw new InvalidArgumentError("Give seconds, or a duration such as 90s, 5m, 30d or 7y.");
  return duration / SECOND;
}

export function notEmpty(text: string): string {
  if (text.trim() === "") throw new InvalidArgumentError("It must not be empty.");
  return text;
}

export function another(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function pattern(text: string): RegExp {
  try {
    return new RegExp(text);
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
}

export function year(text: string): number {
  if (!/^(?:19[7-9]|2[01]\d)\d$/.test(text)) throw new InvalidArgumentError("Give a year such as 2026.");
  return Number(text);
}

export function connectionId(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError("Give a connection id, which is a whole number.");
  return Number(text);
}

export function someSeconds(text: string): number {
  if (seconds(text) < 1 || seconds(text) > 86_400) throw new InvalidArgumentError("Give from a second to a day.");
  return seconds(text);
}

export function events(text: string): string[] {
  const names = text.toUpperCase().split(",");
  if (!names.every((name) => AUDIT_EVENTS.includes(name)))
    throw new InvalidArgumentError(`Give some of ${AUDIT_EVENTS.join(", ")}.`);
  return names;
}

export function commaSeparated(text: string): string[] {
  return text.split(",");
}

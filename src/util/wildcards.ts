export function escapeRegex(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}

/** A regular expression, in the syntax that JavaScript and RE2 share, for names in which `*` is any text. */
export function regexOfNames(patterns: readonly string[]): string {
  return `^(?:${patterns.map((pattern) => pattern.split("*").map(escapeRegex).join("[\\s\\S]*")).join("|")})$`;
}

export function isNamed(name: string, patterns: readonly string[] | undefined): boolean {
  return patterns !== undefined && patterns.length > 0 && new RegExp(regexOfNames(patterns)).test(name);
}

export function anyOf(patterns: readonly RegExp[]): RegExp {
  return new RegExp(patterns.map(({ source }) => source).join("|"));
}

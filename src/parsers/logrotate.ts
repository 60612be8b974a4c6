import picomatch from "picomatch";
import type { LogrotateRule } from "../model/setup.js";

const SCRIPT = /^(?:prerotate|postrotate|firstaction|lastaction|preremove)$/;
/** logrotate passes over these in an included folder. */
const TABOO = /^\.|(?:,v|~|\.(?:bak|cfsaved|disabled|dpkg-\w+|new|old|orig|rhn-cfg-tmp-.*|rpm\w+|swp|ucf-\w+))$/;

export function isReadByLogrotate(name: string): boolean {
  return !TABOO.test(name);
}

function wordsOf(text: string): string[] {
  const words = text.match(/(?:"[^"]*"|'[^']*'|\\.|[^\s"'\\])+/g) ?? [];
  return words.map((word) => word.replace(/"([^"]*)"|'([^']*)'|\\(.)/g, "$1$2$3"));
}

/**
 * The blocks and includes of one of logrotate's files, in order. `defaults` are the directives outside any block, which
 * hold from there on, also in other files. So each include must be read before the next item is taken.
 */
export function* logrotateItemsIn(
  text: string,
  file: string,
  defaults: { truncates: boolean },
): Generator<LogrotateRule | { include: string }> {
  let patterns: string[] = [];
  let block: LogrotateRule | undefined;
  let isInScript = false;
  for (const whole of text.split("\n")) {
    const line = whole.trim();
    const [directive = "", argument] = wordsOf(line.replace(/^(\w+)\s*=/, "$1 "));
    if (isInScript) isInScript = directive !== "endscript";
    else if (line.startsWith("#")) continue;
    else if (SCRIPT.test(directive)) isInScript = true;
    else if (/^(?:no)?copytruncate$/.test(directive)) (block ?? defaults).truncates = directive === "copytruncate";
    else if (block) {
      if (!line.startsWith("}")) continue;
      yield block;
      [block, patterns] = [undefined, []];
    } else if (directive === "include" && argument) yield { include: argument };
    else if (/^["'/~{]/.test(line)) {
      const [names = "", rest] = line.split("{", 2);
      patterns.push(...wordsOf(names));
      if (rest !== undefined) block = { file, patterns, ...defaults };
    }
  }
}

/** The block that rotates a path. Patterns are those of glob(3), which has no braces, groups or `**`. */
export function logrotateRuleFor(path: string, rules: readonly LogrotateRule[]): LogrotateRule | undefined {
  const options = { nobrace: true, noextglob: true, noglobstar: true, nonegate: true, posix: true };
  const matches = (pattern: string) =>
    pattern === path || picomatch.isMatch(path, pattern.replace(/\/+/g, "/").replace(/[()|]/g, "\\$&"), options);
  return rules.find(({ patterns }) => patterns.filter(Boolean).some(matches));
}

import { RE2JS } from 're2js';

/** The text that every match must start with. Empty where the pattern does not plainly say. */
function literalStart(source: string): string {
  if (source.includes('|')) return '';
  const [, literal = '', optionalEnd] = /^\^?([\w =:/,@-]*)([*?{])?/.exec(source) ?? [];
  return optionalEnd ? literal.slice(0, -1) : literal;
}

export interface LinearRegex {
  source: string;
  test(text: string): boolean;
  /** Every match that is not empty. */
  replace(text: string, replacement: (found: string) => string): string;
}

/** A regex that takes linear time on any input. Throws for a pattern that is not valid. */
export function linearRegex(source: string): LinearRegex {
  const regex = RE2JS.compile(source);
  // The engine is written in JavaScript, and a native search rules most texts out many times faster.
  const start = literalStart(source);
  return {
    source,
    test: (text) => text.includes(start) && regex.test(text),
    replace(text, replacement) {
      const matcher = regex.matcher(text);
      let [result, done] = ['', 0];
      while (matcher.find()) {
        const [from, to] = [matcher.start(), matcher.end()];
        if (from === to) continue;
        result += text.slice(done, from) + replacement(text.slice(from, to));
        done = to;
      }
      return result + text.slice(done);
    },
  };
}

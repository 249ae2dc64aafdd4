import { RE2JS } from 're2js';

/** The text that every match must start with. Empty where the pattern does not plainly say. */
function literalStart(source: string): string {
  if (source.includes('|')) return '';
  const [, literal = '', optionalEnd] = /^\^?([\w =:/,@-]*)([*?{])?/.exec(source) ?? [];
  return optionalEnd ? literal.slice(0, -1) : literal;
}

/** A regex that takes linear time on any input. Throws for a pattern that is not valid. */
export function linearRegex(source: string): { source: string; test(text: string): boolean } {
  const regex = RE2JS.compile(source);
  // The engine is written in JavaScript, and a native search rules most texts out many times faster.
  const start = literalStart(source);
  return { source, test: (text) => text.includes(start) && regex.test(text) };
}

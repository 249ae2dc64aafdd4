import { mapStrings } from '../json.ts';
import { placeholder, redact } from './detect.ts';

// Masking something shorter would blank out ordinary words, and would give the secret away by where it strikes.
const MIN_SECRET = 8;

const hidden = (secret: string): string => placeholder(secret.length);

/** Hides this installation's own secrets, and anything shaped like a credential. */
export class Masker {
  private known: string[] = [];

  constructor(secrets: Iterable<string>) {
    this.learn(secrets);
  }

  learn(secrets: Iterable<string>): void {
    this.known = [...new Set([...this.known, ...secrets])]
      .filter((secret) => secret.length >= MIN_SECRET)
      .sort((a, b) => b.length - a.length);
  }

  mask(text: string, hide = hidden): string {
    // Most keys and values of an audit row are this short, and no credential's pattern is.
    if (text.length < MIN_SECRET) return text;
    return redact(this.maskOwn(text, hide), ['secret'], hide);
  }

  /** Hides only this installation's secrets, which no model or chat ever needs. */
  maskOwn(text: string, hide = hidden): string {
    return this.known.reduce((masked, secret) => masked.replaceAll(secret, hide), text);
  }

  /** How many characters at the end of `text` could be the start of one of this installation's secrets. */
  begunAtEnd(text: string): number {
    let longest = 0;
    for (const secret of this.known) {
      const first = secret.charAt(0);
      let at = text.indexOf(first, text.length - secret.length + 1);
      while (at >= 0 && !secret.startsWith(text.slice(at))) at = text.indexOf(first, at + 1);
      if (at >= 0) longest = Math.max(longest, text.length - at);
    }
    return longest;
  }

  maskJson(value: unknown): unknown {
    return mapStrings(value, (text) => this.mask(text));
  }
}

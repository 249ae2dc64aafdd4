/** The front matter of a skill. People write it as prose after a colon, which is often not valid YAML. */
import { parse } from 'yaml';
import { foldKey } from '../../lib/text.ts';

const FRONT_MATTER = /^\s*---[^\S\n]*\n(?:([\s\S]*?)\n)??---[^\S\n]*(?:\n|$)/;
const KEY = /^["']?([\w-]+)["']?[^\S\n]*:(.*)/s;

/** Only quotes and block marks are left to YAML, which would take a ": " for a key and a " #" for a comment. */
function textOf(written: string): string {
  if (!/^\s*["'|>]/.test(written)) return written.trim();
  try {
    const { value } = parse(`value: ${written}`, { schema: 'failsafe', logLevel: 'error' });
    if (typeof value === 'string') return value.trim();
  } catch {
    // As in `"Quoted" and more`, or quotes within quotes.
  }
  return written.trim().replace(/^[|>][+-]?\n/, '');
}

/** Undefined for a text that has none. Keys are folded, and a value is read only when it is asked for. */
export function splitHead(text: string): { get(key: string): string | undefined; body: string } | undefined {
  const [whole, head = ''] = FRONT_MATTER.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const indent = /^ */.exec(head.replace(/^\s*\n/, ''))?.[0] ?? '';
  const entries = head
    .split('\n')
    .map((line) => (line.startsWith(indent) ? line.slice(indent.length) : line))
    .filter((line) => !line.startsWith('#'))
    .join('\n')
    .split(/\n(?=["']?[\w-]+["']?[^\S\n]*:)/)
    .map((entry) => KEY.exec(entry.trimStart()));
  return {
    get(key) {
      const written = entries.find((entry) => foldKey(entry?.[1] ?? '') === foldKey(key))?.[2];
      return (written && textOf(written)) || undefined;
    },
    body: text.slice(whole.length).trim(),
  };
}

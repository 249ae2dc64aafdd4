import { existsSync, statSync } from 'node:fs';
import { UserError } from '../lib/errors.ts';
import type { Env } from './conform.ts';
import { readTextFile } from './source.ts';
import { rejectFence } from './yaml.ts';

const BLANK = /[^\S\n]*(?:#[^\n]*)?(?:\n|$)/y;
const NAME = /[^\S\n]*(?:export[^\S\n]+)?([A-Za-z_][\w.-]*)[^\S\n]*=/y;
const QUOTED = /[^\S\n]*(?:"((?:[^"\\]|\\[\s\S])*)"|'([^']*)')/y;
const BARE = /(?![^\S\n]*["'“”‘’„])[^\n]*/y;

/** Node's `parseEnv` differs between versions, and on Node 20 an indented comment silently swallows the next variable. */
export function readEnvFile(file: string): Env {
  // A Python virtual environment is often a folder of this name.
  if (!existsSync(file) || statSync(file).isDirectory()) return {};
  const text = readTextFile(file);
  const variables = new Map<string, string>();
  let offset = 0;

  function take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = offset;
    const match = pattern.exec(text);
    offset += match?.[0].length ?? 0;
    return match;
  }

  function takeValue(): string | undefined {
    const [, double, single] = take(QUOTED) ?? [];
    const unescaped = double?.replace(/\\([n"])/g, (_, character) => (character === 'n' ? '\n' : character));
    // As in a shell, only a "#" after a space starts a comment, so a password may hold one.
    return unescaped ?? single ?? take(BARE)?.[0].replace(/\s#.*/s, '').trim();
  }

  while (offset < text.length) {
    if (take(BLANK)) continue;
    const start = offset;
    const name = take(NAME)?.[1];
    const value = takeValue();
    if (name === undefined || value === undefined || !take(BLANK)) {
      rejectFence(text, file);
      const line = text.slice(0, start).split('\n').length;
      throw new UserError(
        `${file}:${line}: Write NAME=value, with any quotes straight and in pairs, or start the line with "#".`,
      );
    }
    variables.set(name, value);
  }
  return Object.fromEntries(variables);
}

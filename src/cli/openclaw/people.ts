import { z } from 'zod';
import type { Setting } from './setting.ts';

/** The id in any of the ways that OpenClaw lets a person be written. A name is none, since anybody can take one. */
export function idOf(written: string, platform: string): string | undefined {
  const id = written
    .trim()
    .replace(new RegExp(`^(?:(?:${platform}|tg|user|id):)+`, 'i'), '')
    .replace(/^<@!?(\w+)>$/, '$1');
  return /^(?:\*|\d+|[UW][A-Z\d]+)$/.test(id) ? id : undefined;
}

export const NOT_AN_ID = 'is not the id of a person on a platform here, and a name is never trusted';

const written = z.union([z.string(), z.number()]).transform(String);

/** Undefined where there is no list. One whose entries can't be carried stays, empty. */
export function importPeople(list: Setting, platform: string): string[] | undefined {
  if (!list.exists) return undefined;
  const entries = Array.isArray(list.value) ? list.items : [list];
  return entries.flatMap((entry) => idOf(entry.take(written) ?? '', platform) ?? entry.omit(NOT_AN_ID) ?? []);
}

/** People who are written with their platform. */
export const importQualified = (list: Setting, platforms: string[]): string[] =>
  list.items.flatMap((entry) => {
    const text = (entry.take(written) ?? '').replace(/^tg:/i, 'telegram:');
    const platform =
      text.includes(':') || platforms.length !== 1
        ? platforms.find((one) => text.toLowerCase().startsWith(`${one}:`))
        : platforms[0];
    const id = platform && idOf(text, platform);
    return id && id !== '*' ? `${platform}:${id}` : (entry.omit(NOT_AN_ID) ?? []);
  });

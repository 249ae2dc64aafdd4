import { z } from 'zod';
import { hasReference, type Secrets } from './secrets.ts';
import type { Setting } from './setting.ts';

/** The id in any of the ways that OpenClaw lets a person be written. A name is none, since anybody can take one. */
export function idOf(written: string, platform: string): string | undefined {
  const id = written
    .trim()
    .replace(new RegExp(`^(?:(?:${platform}|tg|user|id|channel(?=:${platform}:)):)+`, 'i'), '')
    .replace(/^<@!?(\w+)>$/, '$1');
  return /^(?:\*|\d+|[UW][A-Z\d]+)$/.test(id) ? id : undefined;
}

const NOT_AN_ID = 'is not the id of a person on a platform here, and a name is never trusted';

const written = z.union([z.string(), z.number()]).transform(String);

const whyNoId = (text: string): string =>
  hasReference(text) ? "reads a variable, which can't stand in this place here. Write the id" : NOT_AN_ID;

/**
 * Undefined where there is no list. One whose entries can't be carried stays, empty.
 * With `secrets`, an entry may be a variable.
 */
export function importPeople(list: Setting, platform: string, secrets?: Secrets): string[] | undefined {
  if (!list.exists) return undefined;
  const entries = Array.isArray(list.value) ? list.items : [list];
  return entries.flatMap((entry) => {
    const text = entry.take(written) ?? '';
    const [, variable] = /^\$\{([A-Za-z_]\w*)\}$/.exec(text) ?? [];
    return (variable && secrets?.need(variable)) || (idOf(text, platform) ?? entry.omit(whyNoId(text)) ?? []);
  });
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
    return id && id !== '*' ? `${platform}:${id}` : (entry.omit(whyNoId(text)) ?? []);
  });

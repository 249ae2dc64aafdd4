import type { Level } from '../../../contracts/levels.ts';

export const LEVEL_OPTIONS = [
  ['none', 'None'],
  ['read', 'Read'],
  ['write', 'Write'],
  ['autonomous', 'Autonomous'],
] as const;

/** For the wire, on which `null` removes a level. A list says that with an empty value. */
export const levelChanges = (changes: Record<string, string | undefined>): Record<string, Level | null> =>
  Object.fromEntries(Object.entries(changes).map(([key, level]) => [key, (level as Level) || null]));

/** PolicyShield names tools and senders by regexes, and its files use other agents' names for our tools. */
import { matchesGlob } from '../../../lib/glob.ts';
import { ourToolFor } from '../../tools/outside-names.ts';

const MAX_NAMES = 200;
/** As in PolicyShield. */
const MAX_LENGTH = 500;

/** Splits at each `|` that no bracket encloses. */
function alternativesOf(pattern: string): string[] {
  const parts = [''];
  let depth = 0;
  for (const character of pattern) {
    depth += Number(character === '(') - Number(character === ')');
    if (character === '|' && depth === 0) parts.push('');
    else parts[parts.length - 1] += character;
  }
  return parts;
}

function expandGroups(pattern: string): string[] | undefined {
  const done: string[] = [];
  const open = [pattern];
  for (let next = open.pop(), steps = 0; next !== undefined; next = open.pop(), steps++) {
    if (steps > 10 * MAX_NAMES) return undefined;
    const group = /\((?:\?:)?([^()]*)\)(\?)?(?![*+{])/.exec(next);
    if (!group) done.unshift(next);
    else {
      const [before, after] = [next.slice(0, group.index), next.slice(group.index + group[0].length)];
      for (const choice of [...(group[1] ?? '').split('|'), ...(group[2] ? [''] : [])])
        open.push(before + choice + after);
    }
  }
  return done.length > MAX_NAMES ? undefined : [...new Set(done)];
}

/**
 * The globs for a regex that is made of names, alternatives and wildcards, and undefined for any other. PolicyShield
 * anchors only the last alternative's end, so `drop|wipe` also takes `drop_table`. An allow rule gains nothing by that here.
 */
export function globsFor(pattern: string, isRestricting: boolean): string[] | undefined {
  const globs: string[] = [];
  if (pattern.length > MAX_LENGTH) return undefined;
  const alternatives = alternativesOf(pattern);
  for (const [index, alternative] of alternatives.entries()) {
    const isOpen = isRestricting && index < alternatives.length - 1 && !alternative.endsWith('$');
    const names = expandGroups(alternative.replace(/^\^|\$$/g, ''));
    if (!names) return undefined;
    for (const name of names) {
      const glob = name.replace(/(?<!\\)(?:\.|\\w)[*+]/g, '*').replace(/\\([.:-])/g, '$1');
      if (!/^[\w.:*-]+$/.test(glob)) return undefined;
      globs.push(isOpen && !glob.endsWith('*') ? `${glob}*` : glob);
    }
  }
  return globs;
}

/** OpenClaw's and nanobot's names for tools of ours that take other arguments, so that only the name carries over. */
const ALIKE: Record<string, string> = {
  send_message: 'message',
  sessions_send: 'message',
  sessions_spawn: 'delegate',
  spawn: 'delegate',
  cron: 'schedule',
  memory_search: 'recall',
};

const COMMON = ['exec', 'read', 'write', 'edit', 'web_fetch', ...Object.keys(ALIKE)];

export const ourNameFor = (name: string): string | undefined =>
  ourToolFor(name) ?? (Object.hasOwn(ALIKE, name) ? ALIKE[name] : undefined);

/** The tools of ours that these names stand for. */
export const ourToolsAmong = (globs: string[]): string[] => [
  ...new Set(
    globs
      .flatMap((glob) => (glob.includes('*') ? COMMON.filter((name) => matchesGlob(glob, name)) : glob))
      .flatMap((name) => ourNameFor(name) ?? []),
  ),
];

/** Their names stay, for an outside agent's tools. */
export function withOurNames(globs: string[]): string[] {
  if (globs.includes('*')) return ['*'];
  return [...new Set([...ourToolsAmong(globs), ...globs])];
}

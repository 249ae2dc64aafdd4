/** Reads what a plan would publish, from the server's own copy of the commits. */
import { join } from 'node:path';
import { UserError } from '../../../lib/errors.ts';
import { filteredIn } from '../../tools/git/checks.ts';
import { SERVER_IDENTITY } from '../../tools/git/identity.ts';
import { withScratch } from '../../tools/scratch.ts';
import { DIFF_OPTIONS, diffOf, MAX_DIFF_BYTES } from '../diff.ts';
import { lines, type ServerGit } from '../server-git.ts';
import type { Plan } from './plan.ts';

const MAX_COMMITS = 250;
const OUR_COMMIT = `, committed by ${SERVER_IDENTITY.name} <${SERVER_IDENTITY.email}>\n`;

export interface AddedLine {
  file: string;
  text: string;
}

export interface Changes {
  /** The oldest first, each with its author and its whole message. */
  commits: string[];
  /** Those that a forced push takes off the branch. */
  dropped: string[];
  files: { name: string; added?: number; removed?: number }[];
  diff: string;
  /** Of every commit, so also what a later one removes again. */
  added: AddedLine[];
  /** The lines among those that the diff does not show. */
  passing: AddedLine[];
  /** Every file that a commit touches, and whether it is binary there. */
  touched: Map<string, boolean>;
}

export async function readChanges(exports: ServerGit, { commit, known, tip, isForced }: Plan): Promise<Changes> {
  const range = [commit, ...known.map((id) => `^${id}`)];
  const log = (...options: string[]) =>
    exports.run(['log', '--reverse', ...options, ...range, '--'], { keep: 4 * MAX_DIFF_BYTES });
  const commits = (await log('-z', '--abbrev=12', '--format=%h by %an <%ae>, committed by %cn <%ce>%n%B'))
    .split('\0')
    .filter(Boolean)
    .map((one) => one.replace(OUR_COMMIT, '\n'));
  if (commits.length > MAX_COMMITS)
    throw new UserError(
      `That is ${commits.length} commits, and one card takes ${MAX_COMMITS}. Squash them, or publish in steps.`,
    );
  const base = known[0] ?? (await exports.emptyTree());
  await refuseFiltered(
    exports,
    commit,
    await log('--format=', '-z', '--name-only', '--no-renames', '--diff-filter=AMT', '--cc'),
  );
  const [diff, history, files, touched, dropped] = await Promise.all([
    diffOf(exports, base, commit),
    log('--format=', '--patch', '--cc', ...DIFF_OPTIONS),
    exports.run(['diff', '--numstat', '--no-renames', base, commit, '--']),
    log('--format=', '--numstat', '--no-renames', '--no-merges'),
    isForced ? exports.run(['log', '--abbrev=12', '--format=%h by %an: %s', `${commit}..${tip}`, '--']) : '',
  ]);
  const added = addedLines(history);
  const keyOf = ({ file, text }: AddedLine) => `${file}\0${text}`;
  const shown = new Set(addedLines(diff).map(keyOf));
  const counts = [...parseCounts(touched), ...parseCounts(files)];
  const binary = new Set(counts.filter(({ added }) => added === undefined).map(({ name }) => name));
  return {
    commits: commits.map((one) => one.trim().replaceAll('\n', '\n  ').replace(/ +$/gm, '')),
    dropped: lines(dropped),
    files: parseCounts(files),
    diff,
    added,
    passing: added.filter((line) => !shown.has(keyOf(line))),
    touched: new Map(counts.map(({ name }) => [name, binary.has(name)])),
  };
}

/** No filter runs in a checkout, so this would push git-crypt's plain text, or a whole file in the place of an LFS pointer. */
function refuseFiltered(exports: ServerGit, commit: string, names: string): Promise<void> {
  return withScratch(async (scratch) => {
    const env = { GIT_INDEX_FILE: join(scratch, 'index') };
    await exports.run(['read-tree', commit], { env });
    const input = names.split('\0').filter(Boolean).join('\0');
    for (const { file, filter } of filteredIn(
      await exports.run(['check-attr', '-z', '--stdin', '--cached', 'filter'], { env, input }),
    ))
      throw new UserError(
        `${file} needs the git filter "${filter}", which can't run in a checkout, so it can't be published. Take it out of the commits.`,
      );
  });
}

/** Git quotes a name that has a tab or a line break, so these lines can't be forged. */
const parseCounts = (numstat: string): Changes['files'] =>
  lines(numstat).map((line) => {
    const [added, removed, name = ''] = line.split('\t');
    return added === '-' ? { name } : { name, added: Number(added), removed: Number(removed) };
  });

/** Of a merge, only the lines that none of its parents had. */
function addedLines(patch: string): AddedLine[] {
  const added: AddedLine[] = [];
  let file = '';
  let signs: string | undefined;
  for (const line of patch.split('\n')) {
    if (line.startsWith('diff --')) signs = undefined;
    else if (line.startsWith('@@')) signs = '+'.repeat(line.indexOf(' ') - 1);
    else if (signs && line.startsWith(signs)) added.push({ file, text: line.slice(signs.length) });
    else if (!signs && line.startsWith('+++ '))
      file = line
        .slice(4)
        .replace(/^("?)b\//, '$1')
        .replace(/\t$/, '');
  }
  return added;
}

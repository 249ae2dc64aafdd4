/** What a command could run in a thread's checkouts, and no person has seen. */
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { currentApproval } from '../../core/approvals/types.ts';
import { checkoutsOf, updateCheckout } from '../../core/checkouts/checkouts.ts';
import type { CheckoutFolders } from '../../core/checkouts/folders.ts';
import type { Preview, ToolContext } from '../../core/tools/tool.ts';
import { canonicalJson, sha256 } from '../../lib/ids.ts';
import { clip } from '../../lib/text.ts';
import { Boundary } from '../tools/boundary.ts';
import type { Repository } from '../tools/git/repository.ts';
import { CLONE_SETTINGS } from './clone.ts';
import { keyOf, type RepoCall } from './dependencies.ts';
import { diffOf } from './diff.ts';
import { Exporter, listUnpublished, openExports } from './export.ts';
import { threadLocks } from './locks.ts';
import { lines, type ServerGit } from './server-git.ts';
import { takeSnapshot } from './snapshot.ts';
import { describeUnseen, listUnseen } from './unseen-files.ts';

const REVIEWED = 'refs/reviewed';
/** What a clone and ordinary work leave in its config. None of it starts a program, or names another place. */
const USUAL_SETTING =
  /^(?:(?:core\.(?:repositoryformatversion|filemode|bare|logallrefupdates|ignorecase|precomposeunicode)|(?:user|author)\.(?:name|email)|branch\.\S+\.merge|remote\.origin\.fetch)=.*|branch\.\S+\.remote=origin)$/;

const shownRef = (deps: RepoCall): string => `refs/calls/${keyOf(deps)}/shown`;

const onDisk = ({ checkout }: ToolContext): CheckoutFolders[] =>
  checkout?.all.filter(({ path }) => existsSync(path)) ?? [];

type Review = Required<Pick<Preview, 'details' | 'basis' | 'isReviewed'>>;

/** Shows where each checkout stands and what has changed in it, and gives a basis that any further change would alter. */
export function previewUnreviewed(command: string, context: ToolContext, deps: RepoCall): Promise<Review> {
  return threadLocks.run(dirname(context.workspace), async () => {
    const reviews: Review[] = [];
    for (const folders of onDisk(context))
      reviews.push(await Exporter.open(folders, context, (exporter) => review(exporter, folders, command, deps)));
    return {
      details: reviews.flatMap(({ details }) => details),
      basis: reviews.map(({ basis }) => basis).join(),
      isReviewed: reviews.every(({ isReviewed }) => isReviewed),
    };
  });
}

async function review(exporter: Exporter, folders: CheckoutFolders, command: string, deps: RepoCall): Promise<Review> {
  const { repo, exports, mirror } = exporter;
  const { repo: name, path } = folders;
  const snapshot = await takeSnapshot(repo);
  const commit = await exporter.commit(snapshot, 'The working tree');
  await exporter.takeOut([commit]);
  await exports.run(['update-ref', shownRef(deps), commit]);

  const published = (await listUnpublished(exporter, [commit], '--boundary'))
    .find((id) => id.startsWith('-'))
    ?.slice(1);
  const reviewed = await exports.findCommit(REVIEWED);
  const sincePublished = await diffOf(exports, published ?? (await exports.emptyTree()), commit);
  const sinceReviewed = reviewed && (await diffOf(exports, reviewed, commit));
  const diff =
    sinceReviewed !== undefined && sinceReviewed.length < sincePublished.length ? sinceReviewed : sincePublished;
  // Whoever can push has written the other branches, and an older commit may be old for a reason.
  const isTrusted = sinceReviewed === '' || (sincePublished === '' && published === (await mirror.findCommit('HEAD')));

  // A submodule is no file, so what lies in its folder is unseen too.
  const tracked = new Set((await exports.run(['ls-tree', '-r', '-z', '--name-only', commit])).split('\0'));
  const unseen = await listUnseen(path, tracked);
  const row = (await checkoutsOf(deps.store.db, deps.run.root)).find((one) => one.repo === name);
  const fresh = unseen.filter(({ changedAt }) => changedAt > (row?.reviewed_at ?? 0) + 1).map((file) => file.name);
  const files = await describeUnseen(path, fresh, command, await Boundary.of(repo.parts.context));
  const settings = await unusualSettings(repo, folders);
  const basis = sha256(canonicalJson([snapshot.tree, unseen, settings]));
  const details: Preview['details'] = [
    { label: `The checkout of ${name} is based on`, text: await describeCommit(mirror, published), format: 'line' },
    {
      label: `Changes in ${name} that nobody has reviewed`,
      text: diff,
      format: 'diff',
      file: `${name}-${basis.slice(0, 8)}.diff`,
    },
    {
      label: `Files in ${name} that git ignores, new or changed`,
      text: files,
      format: 'diff',
      file: `${name}-${basis.slice(0, 8)}-ignored.diff`,
    },
    { label: `Git settings that were added in ${name}`, text: settings },
  ];
  return { details: details.filter(({ text }) => text), basis, isReviewed: isTrusted && !files && !settings };
}

async function describeCommit(mirror: ServerGit, commit: string | undefined): Promise<string> {
  if (!commit) return 'nothing that the remote has';
  const refs = lines(
    await mirror.run([
      'for-each-ref',
      '--format=%(refname:lstrip=2)',
      '--points-at',
      commit,
      'refs/heads',
      'refs/tags',
    ]),
  );
  const place =
    refs.length > 0
      ? refs.slice(0, 5).join(', ')
      : `an older commit, ${await mirror.run(['name-rev', '--name-only', commit])}`;
  return `${place} (${clip(await mirror.run(['log', '--max-count=1', '--abbrev=12', '--format=%h %s', commit]), 120)})`;
}

async function unusualSettings(repo: Repository, { mirror }: CheckoutFolders): Promise<string> {
  const given = Object.entries({ ...CLONE_SETTINGS, 'remote.origin.url': mirror }).map((pair) => pair.join('='));
  const listing = await repo.git([
    'config',
    '--no-includes',
    '--file',
    join(repo.parts.gitFolder, 'config'),
    '--list',
    '--null',
  ]);
  const all = listing.split('\0').map((entry) => entry.replace('\n', '='));
  return all.filter((entry) => entry && !given.includes(entry) && !USUAL_SETTING.test(entry)).join('\n');
}

/** For a call that is about to run. If people allowed it, what its card showed needs no second look. */
export async function markReviewed(context: ToolContext, deps: RepoCall): Promise<void> {
  const { store, run, call } = deps;
  if ((await currentApproval(store.db, call.id))?.status !== 'approved') return;
  for (const folders of onDisk(context)) {
    const exports = await openExports(folders, context);
    const shown = await exports.findCommit(shownRef(deps));
    if (!shown) continue;
    await exports.run(['update-ref', REVIEWED, shown]);
    await updateCheckout(store.db, { session: run.root, repo: folders.repo }, { reviewed_at: Date.now() });
  }
}

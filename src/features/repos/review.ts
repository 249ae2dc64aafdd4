/** What a command could run in a thread's checkouts, and no person has seen. */
import { existsSync } from 'node:fs';
import { lstat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { currentApproval } from '../../core/approvals/types.ts';
import { checkoutsOf, updateCheckout } from '../../core/checkouts/checkouts.ts';
import type { CheckoutFolders } from '../../core/checkouts/folders.ts';
import type { Preview, ToolContext } from '../../core/tools/tool.ts';
import { sha256 } from '../../lib/ids.ts';
import { ifMissing } from '../../lib/paths.ts';
import { decodeText, plural } from '../../lib/text.ts';
import { Boundary } from '../tools/boundary.ts';
import { readBytes, readFolder } from '../tools/files/disk.ts';
import { keyOf, type RepoCall } from './dependencies.ts';
import { diffOf } from './diff.ts';
import { Exporter, listUnpublished, openExports } from './export.ts';
import { threadLocks } from './locks.ts';

const REVIEWED = 'refs/reviewed';
const MAX_OTHERS_SHOWN = 20;
const MAX_OTHER_MB = 0.02;
/** The parts of .git that can make git run a program. */
const OBEYED = /^\.git\/(?:config|hooks|info|modules|commondir)(?:[./]|$)/;

const shownRef = (deps: RepoCall): string => `refs/calls/${keyOf(deps)}/shown`;

const onDisk = ({ checkout }: ToolContext): CheckoutFolders[] =>
  checkout?.all.filter(({ path }) => existsSync(path)) ?? [];

interface OtherFile {
  name: string;
  /** No command can set this back. */
  changedAt: number;
}

/** Shows the changes, and gives a basis that any further change would alter. */
export function previewUnreviewed(context: ToolContext, deps: RepoCall): Promise<Required<Omit<Preview, 'title'>>> {
  return threadLocks.run(dirname(context.workspace), async () => {
    const rows = await checkoutsOf(deps.store.db, deps.run.root);
    const details: Preview['details'] = [];
    let basis = '';
    for (const folders of onDisk(context)) {
      const { repo } = folders;
      const { diff, tree, tracked } = await Exporter.open(folders, context, (one) =>
        diffSinceReview(one, shownRef(deps)),
      );
      const others = await listOthers(folders.path, tracked);
      const reviewedAt = rows.find((row) => row.repo === repo)?.reviewed_at ?? 0;
      const fresh = others.filter(({ changedAt }) => changedAt > reviewedAt + 1).map(({ name }) => name);
      if (diff)
        details.push({
          label: `Changes in ${repo} that nobody has reviewed`,
          text: diff,
          format: 'diff',
          file: `${repo}-${tree.slice(0, 8)}.diff`,
        });
      if (fresh.length > 0) {
        const text = await describeOthers(folders.path, fresh, await Boundary.of(context));
        details.push({
          label: `Files in ${repo} that git ignores, new or changed`,
          text,
          format: 'diff',
          file: `${repo}-ignored-${sha256(text).slice(0, 8)}.diff`,
        });
      }
      basis += `${tree}:${sha256(JSON.stringify(others))};`;
    }
    return { details, basis, isReviewed: details.length === 0 };
  });
}

async function diffSinceReview(exporter: Exporter, ref: string) {
  const { exports } = exporter;
  const snapshot = await exporter.snapshot();
  const commit = await exporter.commit(snapshot, 'The working tree');
  await exporter.takeOut([commit]);
  await exports.run(['update-ref', ref, commit]);
  // What an approver saw last has been reviewed, and so has what is on the remote. The nearer gives the shorter diff.
  const boundary = (await listUnpublished(exporter, [commit], '--boundary')).find((id) => id.startsWith('-'));
  const bases = [boundary?.slice(1) ?? (await exports.emptyTree()), await exports.findCommit(REVIEWED)];
  const diffs = await Promise.all(bases.flatMap((base) => (base ? diffOf(exports, base, commit) : [])));
  // A submodule is no file, so what lies in its folder counts among the others.
  const tracked = new Set((await exports.run(['ls-tree', '-r', '-z', '--name-only', commit])).split('\0'));
  return { diff: diffs.sort((a, b) => a.length - b.length)[0], tree: snapshot.tree, tracked };
}

/** The files that no diff shows. A script could hide among them. */
async function listOthers(root: string, tracked: Set<string>, folder = ''): Promise<OtherFile[]> {
  const found: OtherFile[] = [];
  const entries = ((await readFolder(join(root, folder))) ?? [])
    .map((entry) => ({ name: join(folder, entry.name), isFolder: entry.isDirectory() }))
    .filter(({ name }) => folder !== '.git' || OBEYED.test(name))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  const files = entries.filter(({ name, isFolder }) => !isFolder && !tracked.has(name));
  for (const [index, info] of (
    await Promise.all(files.map(({ name }) => lstat(join(root, name)).catch(ifMissing)))
  ).entries())
    found.push({ name: files[index]?.name ?? '', changedAt: info?.ctimeMs ?? 0 });
  const below: OtherFile[][] = [];
  for (const { name, isFolder } of entries) if (isFolder) below.push(await listOthers(root, tracked, name));
  return found.concat(below.flat());
}

/** A folder with many is only counted. Of the rest, small text files are shown whole. */
async function describeOthers(root: string, names: string[], boundary: Boundary): Promise<string> {
  const byFolder = new Map<string, string[]>();
  for (const name of names) {
    const [top = ''] = /^[^/]*\//.exec(name) ?? [];
    const group = byFolder.get(top) ?? [];
    byFolder.set(top, group);
    group.push(name);
  }
  const real = await boundary.confine(root);
  const parts: string[] = [];
  for (const [top, group] of byFolder) {
    if (group.length > MAX_OTHERS_SHOWN)
      parts.push(`${JSON.stringify(top || './')}: ${plural(group.length, 'file')}, too many to show`);
    else {
      for (const name of group) {
        const read = async () =>
          decodeText((await readBytes(join(real, name), boundary, MAX_OTHER_MB)) ?? Buffer.of(), name);
        const text = await read().catch(() => undefined);
        const heading = `+++ ${JSON.stringify(name)}`;
        parts.push(
          text === undefined
            ? `${heading}: not shown, since it is large, a link or not text`
            : `${heading}\n${text.replace(/\n$/, '').replace(/^/gm, '+')}`,
        );
      }
    }
  }
  return parts.join('\n');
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

import type { CheckoutFolders } from '../../core/checkouts/folders.ts';
import type { ToolContext } from '../../core/tools/tool.ts';
import { clip, oneLine, plural } from '../../lib/text.ts';
import { currentBranch } from '../tools/git/checks.ts';
import { Repository, SHALLOW_SUBMODULES } from '../tools/git/repository.ts';
import { unpublishedRange } from './export.ts';
import { lines, ServerGit } from './server-git.ts';

const MAX_LISTED = 10;

function listed(heading: string, items: string[]): string[] {
  const more = items.length > MAX_LISTED ? [`and ${items.length - MAX_LISTED} more`] : [];
  return items.length > 0
    ? [heading, ...[...items.slice(0, MAX_LISTED), ...more].map((item) => `  ${clip(item, 120)}`)]
    : [];
}

/** Where a checkout stands, and what it holds that the remote does not. */
export function describeState(folders: CheckoutFolders, context: ToolContext): Promise<string> {
  const mirror = new ServerGit(folders.mirror, context);
  return Repository.open(folders.path, 'read', context, async (repo) => {
    const [branch, head] = await Promise.all([currentBranch(repo), repo.findCommit('HEAD')]);
    const input = head && (await unpublishedRange(mirror, [head]));
    const commits = head
      ? lines(await repo.git(['log', '--format=%h %s', '--max-count=1000', '--stdin'], { input }))
      : [];
    const changes = lines(await repo.git(['status', '--short', SHALLOW_SUBMODULES]));
    const tip = await mirror.ask(['rev-parse', '--verify', '--quiet', `refs/heads/${branch}`]);
    const behind = head && tip ? Number(await repo.git(['rev-list', '--count', `${head}..${tip}`])) : 0;
    const at = head
      ? `at ${oneLine(await repo.git(['log', '--format=%h %s', '--max-count=1', head]))}`
      : 'with no commits yet';
    return [
      `On ${branch}, ${clip(at, 120)}`,
      ...(behind > 0 ? [`origin/${branch} has ${plural(behind, 'newer commit')}`] : []),
      ...listed(`${plural(commits.length, 'commit')} not published:`, commits),
      ...listed(`${plural(changes.length, 'change')} not committed:`, changes),
    ].join('\n');
  });
}

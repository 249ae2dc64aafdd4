import { join } from 'node:path';
import { z } from 'zod';
import { confinedInCheckout, defineTool, type ToolCallContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import type { Store } from '../../../store/store.ts';
import { needsGit } from '../programs.ts';
import { changedFiles, currentBranch, emptyTree, refuseFiltered, refuseUnfinished } from './checks.ts';
import { chooseBranch, repositoryLocks } from './choices.ts';
import { Repository, repoArgument, revisionArgument } from './repository.ts';

const input = z.strictObject({
  name: z.string().regex(/^\w[\w./+#-]{0,199}$/, 'must be a branch name, such as fix/login'),
  from: revisionArgument.optional().describe('Where a new branch starts, if not at the current commit'),
  repo: repoArgument,
});

async function plan(repo: Repository, { name, from }: z.output<typeof input>) {
  refuseUnfinished(repo);
  await repo.git(['check-ref-format', '--branch', name]);
  const existing = await repo.findCommit(`refs/heads/${name}`);
  if (existing && from)
    throw new UserError(`${name} exists already. Leave out from to switch to it, or pick a new name.`);
  const head = await repo.findCommit('HEAD');
  const published = repo.parts.context.checkout && (await repo.findCommit(`refs/remotes/origin/${name}`));
  const target = existing ?? (from ? await repo.resolveCommit(from) : (published ?? head));
  const files = target ? await changedFiles(repo, [head ?? (await emptyTree(repo)), target]) : [];
  if (target && files.length > 0) {
    const index = join(repo.parts.shadow, 'index');
    await repo.git(['read-tree', target], { env: { GIT_INDEX_FILE: index } });
    await refuseFiltered(repo, files, index);
  }
  return { isNew: !existing, isRemotes: !existing && !from && published !== undefined, target, files };
}

export const gitBranchTool = defineTool({
  name: 'git_branch',
  description: 'Switch to a branch, creating it if there is none of that name. Uncommitted changes are kept.',
  effect: 'write',
  dangerous: true,
  usesCheckout: true,
  assess: confinedInCheckout,
  capability: 'git',
  available: needsGit,
  input,
  preview: (args, context) =>
    Repository.open(args.repo, 'write', context, async (repo) => {
      const { isNew, target, files } = await plan(repo, args);
      const move = `From ${await currentBranch(repo)} to ${args.name} at ${target ?? 'no commit'}, in ${repo.parts.root}`;
      const details = [
        { label: `${isNew ? 'Create a branch and switch to it' : 'Switch branch'} (no hooks)`, text: move },
        { label: 'Files that change', text: files.join('\n') || '(none)' },
      ];
      return { details, basis: `${isNew}:${move}:${await repo.findCommit('HEAD')}` };
    }),
  run: (args, context, deps: ToolCallContext<{ store: Store }>) =>
    Repository.open(args.repo, 'write', context, (repo) =>
      repositoryLocks.run(repo.parts.root, async () => {
        const { isNew, isRemotes, target } = await plan(repo, args);
        const destination = isNew ? ['--create', args.name, ...(target ? [target] : [])] : [args.name];
        // Without --quiet it looks for changes inside submodules.
        await repo.git(['switch', '--quiet', '--no-guess', '--no-overwrite-ignore', ...destination]);
        if (!context.checkout) await chooseBranch(deps.store.db, deps.run.root, repo.parts.root, args.name);
        if (isRemotes) return `Switched to ${args.name}, which the remote has already.`;
        return `Switched to ${isNew ? 'the new branch ' : ''}${args.name}.`;
      }),
    ),
});

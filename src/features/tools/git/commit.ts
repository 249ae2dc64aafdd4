import { lstat, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { confinedInCheckout, defineTool, type ToolCallContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { ifMissing } from '../../../lib/paths.ts';
import { plural } from '../../../lib/text.ts';
import type { Store } from '../../../store/store.ts';
import { pathArgument } from '../boundary.ts';
import { needsGit } from '../programs.ts';
import { changedFiles, currentBranch, emptyTree, refuseFiltered, refuseUnfinished } from './checks.ts';
import { refuseSwitched, repositoryLocks } from './choices.ts';
import { type Identity, identityVariables, requesterIdentity, SERVER_IDENTITY } from './identity.ts';
import { Repository, repoArgument, SHALLOW_SUBMODULES } from './repository.ts';
import { readSettings } from './shadow.ts';

const MAX_DIFF_CHARACTERS = 200_000;
const MANY_FILES = 100;

type Dependencies = ToolCallContext<{ store: Store }>;

const stage = (repo: Repository, files: string[], env?: Record<string, string>) =>
  repo.git(['update-index', '--add', '--remove', '--replace', '-z', '--stdin'], { input: files.join('\0'), env });

async function filesUnder(repo: Repository, paths: string[], parent: string | undefined): Promise<string[]> {
  const { root, boundary } = repo.parts;
  const which = ['--cached', '--others', '--exclude-standard', ...(parent ? [`--with-tree=${parent}`] : [])];
  const listed = await repo.names(['ls-files', ...which, ...(await repo.pathspec(paths))]);
  // A name that ends in a slash is another repository.
  const files = [...new Set(listed)].filter((file) => !file.endsWith('/'));
  for (const file of files) {
    const info = await lstat(join(root, file)).catch(ifMissing);
    if (info && (await boundary.isAliasOfOwn(info))) {
      throw new UserError(`${file} belongs to Countersign itself. Leave it out of paths.`);
    }
  }
  return files;
}

/** Works out the commit in an index of its own. In a dry run, new objects stay out of the repository too. */
async function plan(repo: Repository, paths: string[] | undefined, dryRun: boolean, deps: Dependencies) {
  const { root, shadow, context } = repo.parts;
  refuseUnfinished(repo);
  const branch = await currentBranch(repo);
  if (!context.checkout) await refuseSwitched(deps.store.db, deps.run.root, root, branch);
  const objects = {
    GIT_OBJECT_DIRECTORY: join(shadow, 'new'),
    GIT_ALTERNATE_OBJECT_DIRECTORIES: join(shadow, 'objects'),
  };
  const env = { GIT_INDEX_FILE: join(shadow, 'index'), ...(dryRun ? objects : {}) };
  await mkdir(objects.GIT_OBJECT_DIRECTORY);

  const parent = await repo.findCommit('HEAD');
  const base = parent ?? (await emptyTree(repo));
  const named = paths && (await filesUnder(repo, paths, parent));
  if (named) {
    await refuseFiltered(repo, named);
    await repo.git(['read-tree', base], { env });
    // Without this, git would store each of them again, since it can't touch a read-only mirror's copy.
    if (context.checkout && named.length > MANY_FILES)
      await repo.attempt(['update-index', '-q', '--ignore-submodules', '--refresh'], { env });
    await stage(repo, named, env);
  } else {
    await repo.copyIndex(env.GIT_INDEX_FILE);
  }
  const tree = await repo.git(['write-tree'], { env });
  const files = await changedFiles(repo, [base, tree], env);
  if (files.length === 0)
    throw new UserError('There is nothing to commit. Name changed files in paths: see git_status.');

  const author = context.checkout ? requesterIdentity(deps.run) : await configuredIdentity(repo);
  return { env, parent, base, tree, files, author, branch };
}

async function configuredIdentity({ parts: { program, settings, context } }: Repository): Promise<Identity> {
  const identity = new Map([...(await readSettings(program, ['--global', '--includes'], context)), ...settings]);
  return {
    name: identity.get('user.name') || SERVER_IDENTITY.name,
    email: identity.get('user.email') || SERVER_IDENTITY.email,
  };
}

export const gitCommitTool = defineTool({
  name: 'git_commit',
  description: 'Commit the named files and folders as they are now, or else whatever is staged. No hooks run.',
  effect: 'write',
  dangerous: true,
  usesCheckout: true,
  assess: confinedInCheckout,
  capability: 'git',
  available: needsGit,
  input: z.strictObject({
    message: z.string().trim().min(1).max(10_000),
    paths: z.array(pathArgument.describe('Relative to the repository')).min(1).max(200).optional(),
    repo: repoArgument,
  }),
  preview: ({ message, paths, ...args }, context, deps: Dependencies) =>
    Repository.open(args.repo, 'write', context, async (repo) => {
      const { env, base, tree, author, branch } = await plan(repo, paths, true, deps);
      const diff = await repo.git(['diff', SHALLOW_SUBMODULES, base, tree], { env, keep: MAX_DIFF_CHARACTERS });
      const where = `On ${branch} in ${repo.parts.root}, as ${author.name} <${author.email}>`;
      return {
        details: [
          { label: 'Commit (no hooks, not signed)', text: where, format: 'line' },
          { label: 'Message', text: message },
          { label: 'Changes', text: diff, format: 'diff' },
        ],
        basis: `${where}:${base}:${tree}`,
      };
    }),
  run: ({ message, paths, ...args }, context, deps: Dependencies) =>
    Repository.open(args.repo, 'write', context, (repo) =>
      repositoryLocks.run(repo.parts.root, async () => {
        const { parent, tree, files, author, branch } = await plan(repo, paths, false, deps);
        const env = identityVariables(author, context.checkout ? SERVER_IDENTITY : author);
        const commit = await repo.git(['commit-tree', ...(parent ? ['-p', parent] : []), tree], {
          env,
          input: `${message}\n`,
        });
        if (paths) await stage(repo, files);
        // Naming the parent makes this fail if someone else has committed meanwhile.
        await repo.git(['update-ref', '-m', `commit: ${message.split('\n')[0]}`, 'HEAD', commit, parent ?? ''], {
          env,
        });
        return `Committed ${commit.slice(0, 12)} on ${branch}, changing ${plural(files.length, 'file')}.`;
      }),
    ),
});

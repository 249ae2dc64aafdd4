import { z } from 'zod';
import { defineTool } from '../../../core/tools/tool.ts';
import { pathArgument } from '../boundary.ts';
import { needsGit } from '../programs.ts';
import { Repository, repoArgument, revisionArgument, SHALLOW_SUBMODULES } from './repository.ts';

const traits = {
  effect: 'read',
  dangerous: false,
  capability: 'git',
  usesCheckout: true,
  available: needsGit,
} as const;
const pathInRepo = pathArgument.describe('Relative to the repository');

export const gitStatusTool = defineTool({
  name: 'git_status',
  description: 'Show the current branch, and the staged, changed and untracked files.',
  ...traits,
  input: z.strictObject({ repo: repoArgument }),
  run: (args, context) =>
    Repository.open(args.repo, 'read', context, async (repo) =>
      repo.show(['status', '--short', '--branch', SHALLOW_SUBMODULES, ...(await repo.pathspec(['.']))]),
    ),
});

export const gitDiffTool = defineTool({
  name: 'git_diff',
  description: 'Show unstaged changes, staged changes, or the changes since a commit or between two.',
  ...traits,
  input: z
    .strictObject({
      staged: z.boolean().default(false),
      from: revisionArgument.optional(),
      to: revisionArgument.optional(),
      path: pathInRepo.default('.'),
      repo: repoArgument,
    })
    .refine(({ staged, from, to }) => !to || (from && !staged), 'to needs from, and cannot go with staged'),
  run: ({ staged, from, to, path, ...args }, context) =>
    Repository.open(args.repo, 'read', context, async (repo) => {
      const commits = await Promise.all(
        [from, to].flatMap((revision) => (revision ? repo.resolveCommit(revision) : [])),
      );
      const range = [...(staged ? ['--cached'] : []), ...commits];
      return (
        (await repo.show(['diff', SHALLOW_SUBMODULES, ...range, ...(await repo.pathspec([path]))])) || 'No changes.'
      );
    }),
});

export const gitLogTool = defineTool({
  name: 'git_log',
  description: 'List commits, newest first, with their branches and tags.',
  ...traits,
  input: z.strictObject({
    revision: revisionArgument.optional(),
    path: pathInRepo.optional(),
    limit: z.int().min(1).max(200).default(20),
    repo: repoArgument,
  }),
  run: ({ revision, path, limit, ...args }, context) =>
    Repository.open(args.repo, 'read', context, async (repo) => {
      const start = await (revision ? repo.resolveCommit(revision) : repo.findCommit('HEAD'));
      const paths = path ? await repo.pathspec([path]) : ['--'];
      const format = ['--date=short', '--format=%h %ad %an:%d %s'];
      return (start && (await repo.show(['log', `--max-count=${limit}`, ...format, start, ...paths]))) || 'No commits.';
    }),
});

export const gitBlameTool = defineTool({
  name: 'git_blame',
  description: 'Show the commit that last changed each line of a file, as of the last commit or another.',
  ...traits,
  input: z.strictObject({
    path: pathInRepo,
    line: z.int().min(1).default(1).describe('The line to start at'),
    lines: z.int().min(1).max(2000).default(200),
    revision: revisionArgument.default('HEAD'),
    repo: repoArgument,
  }),
  run: ({ path, line, lines, revision, ...args }, context) =>
    Repository.open(args.repo, 'read', context, async (repo) => {
      const target = [await repo.resolveCommit(revision), '--', await repo.locate(path)];
      return repo.show(['blame', '--date=short', `-L${line},+${lines}`, ...target]);
    }),
});

import { z } from 'zod';
import { defineTool, type Preview, type Tool } from '../../../core/tools/tool.ts';
import { needsProgram } from '../programs.ts';
import { repoArgument, resolveGitHubTarget, runGh } from './gh.ts';

const github = { capability: 'github', outgoing: true, available: needsProgram('gh') } as const;
const reads = { ...github, effect: 'read', dangerous: false } as const;
const writes = { ...github, effect: 'write', dangerous: true } as const;

// A number and nothing else: gh would also take the address of any host here.
const numbered = z.strictObject({ number: z.int().min(1), repo: repoArgument });
const branch = z.string().regex(/^\w[\w./+#-]{0,199}$/, 'must be a branch name');
const post = { title: z.string().trim().min(1).max(256), body: z.string().max(65_000).default(''), repo: repoArgument };

const FIELDS = 'number,title,state,author,url,labels,createdAt,body,comments';

const SUMMARY = 'number,title,url,state,author,updatedAt';

const listTool = (kind: string, things: string, states: [string, ...string[]]) =>
  defineTool({
    name: `gh_${kind}_list`,
    description: `List a GitHub repository's ${things}.`,
    ...reads,
    input: z.strictObject({
      state: z.enum(states).default('open'),
      search: z.string().max(256).optional().describe("In GitHub's search syntax"),
      limit: z.int().min(1).max(100).default(30),
      repo: repoArgument,
    }),
    run: ({ repo, ...flags }, context) => runGh({ command: [kind, 'list'], repo, flags }, context),
  });

const viewTool = (kind: string, thing: string, json: string, state: string) =>
  defineTool({
    name: `gh_${kind}_view`,
    description: `Read a GitHub ${thing} and its comments.`,
    ...reads,
    input: numbered.extend({
      summary: z.boolean().optional().describe('Only how it stands, with no body or comments'),
    }),
    run: ({ number, repo, summary }, context) =>
      runGh(
        { command: [kind, 'view', `${number}`], repo, flags: { json: summary ? `${SUMMARY},${state}` : json } },
        context,
      ),
  });

const prDiffTool = defineTool({
  name: 'gh_pr_diff',
  description: 'Show the changes in a GitHub pull request.',
  ...reads,
  input: numbered,
  run: ({ number, repo }, context) => runGh({ command: ['pr', 'diff', `${number}`], repo, flags: {} }, context),
});

const previewPost = (label: string, where: string, { title, body }: { title: string; body: string }): Preview => ({
  details: [
    { label, text: where, format: 'line' },
    { label: body ? 'Title' : 'Title, with no body', text: title, format: 'line' },
    ...(body ? [{ label: 'Body', text: body }] : []),
  ],
  basis: where,
});

const prCreateTool = defineTool({
  name: 'gh_pr_create',
  description: 'Open a GitHub pull request from a branch that has been pushed already. It pushes nothing.',
  ...writes,
  input: z.strictObject({ ...post, head: branch, base: branch.optional(), draft: z.boolean().default(false) }),
  async preview(args, context) {
    const where = `${await resolveGitHubTarget(args.repo, context)}: ${args.head} into ${args.base ?? 'the default branch'}`;
    return previewPost(args.draft ? 'New draft pull request' : 'New pull request', where, args);
  },
  run: ({ repo, body, ...flags }, context) =>
    runGh({ command: ['pr', 'create'], repo, flags: { ...flags, 'body-file': '-' }, input: body }, context),
});

const issueCreateTool = defineTool({
  name: 'gh_issue_create',
  description: 'Open a GitHub issue.',
  ...writes,
  input: z.strictObject(post),
  preview: async (args, context) => previewPost('New issue', await resolveGitHubTarget(args.repo, context), args),
  run: ({ repo, title, body }, context) =>
    runGh({ command: ['issue', 'create'], repo, flags: { title, 'body-file': '-' }, input: body }, context),
});

export const GITHUB_TOOLS: Tool[] = [
  listTool('pr', 'pull requests', ['open', 'closed', 'merged', 'all']),
  viewTool(
    'pr',
    'pull request',
    `${FIELDS},baseRefName,headRefName,isDraft,reviews`,
    'isDraft,mergeable,reviewDecision,baseRefName,headRefName',
  ),
  prDiffTool,
  prCreateTool,
  listTool('issue', 'issues', ['open', 'closed', 'all']),
  viewTool('issue', 'issue', `${FIELDS},assignees`, 'labels,assignees'),
  issueCreateTool,
];

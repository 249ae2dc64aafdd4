/** The repo tools. What they do is loaded at their first call, so an installation without repos never loads it. */
import { z } from 'zod';
import { grantedRepos } from '../../core/checkouts/checkouts.ts';
import { defineTool, type Tool } from '../../core/tools/tool.ts';
import { sameName } from '../../lib/text.ts';
import { findCredentials } from '../credentials/granted.ts';
import { gitHubRepoOf } from '../github/repo.ts';
import { revisionArgument } from '../tools/git/repository.ts';
import { needsGit } from '../tools/programs.ts';
import { isSealed } from '../tools/shell/assess.ts';
import { previewCommand } from '../tools/shell/preview.ts';
import type { RepoCall } from './dependencies.ts';
import { findCheckout, findRepo } from './granted.ts';
import { publishInput, repoName } from './publish/input.ts';

const hasRepos: Tool['available'] = (config, agent) =>
  grantedRepos(config, agent).length > 0 && needsGit(config, agent);

const shared = { capability: 'git', yields: true, available: hasRepos } as const;

export const repoCheckoutTool = defineTool({
  name: 'repo_checkout',
  description:
    "Get this thread's own clone of a repo, and work in it from now on. Call it again to go back to a repo, or to fetch. No work is lost.",
  ...shared,
  effect: 'write',
  dangerous: true,
  // Its setup is a command, and may run files that the model has written.
  outgoing: true,
  usesCheckout: true,
  input: z.strictObject({
    repo: repoName,
    ref: revisionArgument
      .optional()
      .describe('An existing branch, tag or commit, or pull/NUMBER, if not the default branch'),
  }),
  async assess(args, { config, agent, context }) {
    const { name, setup } = findRepo(config, agent, args.repo);
    return { args: { ...args, repo: name }, confined: !setup || (await isSealed(context)) || undefined };
  },
  async preview({ repo, ref }, context, { config, requestContext }: RepoCall) {
    const { name, url, setup, setupCredentials = [] } = findRepo(config.current, requestContext.agent, repo);
    const credentials = findCredentials(config.current, requestContext.agent, setupCredentials);
    const command = setup ? await previewCommand(setup, context, credentials) : undefined;
    const source = {
      label: 'Check out',
      text: `${name} (${url}) at ${ref ?? 'its default branch'}`,
      format: 'line',
    } as const;
    return { details: [source, ...(command?.details ?? [])], basis: JSON.stringify([url, setup, command?.basis]) };
  },
  run: async (args, context, deps: RepoCall) => (await import('./checkout.ts')).checkOut(args, context, deps),
});

export const repoPublishTool = defineTool({
  name: 'repo_publish',
  description:
    "Commit what is uncommitted, push the checkout's current commit to a branch, and open or update its pull request. An approver sees the whole diff first.",
  ...shared,
  effect: 'write',
  dangerous: true,
  outgoing: true,
  usesCheckout: true,
  input: publishInput,
  async assess(args, { config, agent, checkouts }) {
    const { checkout } = findCheckout(config, agent, checkouts, args.repo);
    const needs = (argument: string, value: unknown, what: string) => ({
      argument,
      reason: `${what} only where a rule allows it, such as { when: { tool: repo_publish, args: { ${argument}: ${value} } }, then: approve }`,
    });
    const isDefault = sameName(args.branch, checkout.default_branch);
    const needsRule = [
      ...(args.force ? [needs('force', true, 'a push may be forced')] : []),
      ...(isDefault ? [needs('branch', args.branch, 'publish to a new branch. The default branch is pushed to')] : []),
    ];
    // The same arguments would publish other commits next time.
    return { args: { ...args, repo: checkout.repo }, needsRule, isUnique: true };
  },
  preview: async (args, context, deps: RepoCall) =>
    (await import('./publish/card.ts')).previewPublish(args, context, deps),
  run: async (args, context, deps: RepoCall) => (await import('./publish/push.ts')).publish(args, context, deps),
  findOutcome: async (args, context, deps: RepoCall) =>
    (await import('./publish/push.ts')).findPublishOutcome(args, context, deps),
});

const reads = { ...shared, effect: 'read', dangerous: false, comesWith: 'repo_checkout', usesCheckout: true } as const;

export const repoStatusTool = defineTool({
  name: 'repo_status',
  description: "Show this thread's checkouts: their branches, what is not published yet, and their pull requests.",
  ...reads,
  input: z.strictObject({}),
  run: async (_, context, deps: RepoCall) => (await import('./status.ts')).describeCheckouts(context, deps),
});

export const repoPullRequestTool = defineTool({
  name: 'repo_pull_request',
  description: "Read a pull request's state, checks, reviews and comments.",
  ...reads,
  capability: 'github',
  available: (config, agent) => grantedRepos(config, agent).some((repo) => repo.credential && gitHubRepoOf(repo)),
  input: z.strictObject({
    number: z.int().min(1).optional().describe('If not the one that this thread published'),
    repo: repoName.optional().describe('If not the one that you work in'),
    check: z.string().max(300).optional().describe("A check's name, to read its log instead"),
  }),
  async assess(args, { config, agent, checkouts }) {
    const granted = grantedRepos(config, agent).map(({ name }) => name);
    const wanted = args.repo ?? checkouts[0]?.repo ?? (granted.length === 1 ? granted[0] : undefined);
    return { args: { ...args, repo: findRepo(config, agent, wanted ?? '').name } };
  },
  run: async (args, context, deps: RepoCall) => (await import('./status.ts')).readPullRequest(args, context, deps),
});

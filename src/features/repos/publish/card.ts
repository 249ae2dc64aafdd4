import type { Preview, ToolContext } from '../../../core/tools/tool.ts';
import { canonicalJson } from '../../../lib/ids.ts';
import { plural } from '../../../lib/text.ts';
import type { RepoCall } from '../dependencies.ts';
import { type AddedLine, type Changes, readChanges } from './changes.ts';
import { findFlags } from './flags.ts';
import type { PublishArgs } from './input.ts';
import { creditOf, type Job, openJob } from './job.ts';
import { type Plan, planOf } from './plan.ts';

/** Undefined leaves the text of an open pull request as it is. */
export function pullRequestText(job: Job, { pullRequest }: Plan): string | undefined {
  const body = job.args.body?.trim();
  if (pullRequest && !body) return undefined;
  return body ? `${body}\n\n${creditOf(job)}` : creditOf(job);
}

export const flagsOf = ({ args, deps }: Job, { leftOut }: Plan, changes: Changes): string[] => [
  ...findFlags(changes, `${args.title}\n${args.body ?? ''}`, deps.masker),
  ...(leftOut.length > 0
    ? [`Left out, since each has a .git of its own: ${JSON.stringify(leftOut.slice(0, 10))}`]
    : []),
];

function describeBranch({ commit, known, tip, isForced }: Plan): string {
  if (!tip) return 'new';
  if (isForced) return 'FORCED, which rewrites its history';
  if (tip === commit) return 'pushed already';
  return known.length > 1
    ? 'exists, and also gets newer commits of its base. The diff is against that base'
    : 'exists, and is added to';
}

function describePull({ base, pullRequest }: Plan): string {
  if (!pullRequest) return base ? `opens one into ${base}` : 'none, it only pushes';
  const { number, isOwn } = pullRequest;
  return isOwn
    ? `updates #${number}, into ${base}`
    : `adds to someone else's #${number}, into ${base}, and leaves its title and text`;
}

function describeTarget({ args: { branch }, repo, checkout }: Job, plan: Plan): string {
  const isDefault = branch === checkout.default_branch ? ', THE DEFAULT BRANCH' : '';
  return [
    `Repository: ${repo.name} (${repo.url})`,
    `Branch: ${branch}${isDefault} (${describeBranch(plan)})`,
    `Commit: ${plan.commit}`,
    `Pull request: ${describePull(plan)}`,
  ].join('\n');
}

function describeFiles(files: Changes['files']) {
  const sum = (key: 'added' | 'removed') => files.reduce((total, file) => total + (file[key] ?? 0), 0);
  return {
    label: `${plural(files.length, 'file')}, +${sum('added')} -${sum('removed')}`,
    text: files
      .map(({ name, added, removed }) => `${name} (${added === undefined ? 'binary' : `+${added} -${removed}`})`)
      .join('\n'),
  };
}

const asDiff = (added: AddedLine[]): string =>
  added.map(({ file, text }, at) => `${added[at - 1]?.file === file ? '' : `+++ ${file}\n`}+${text}`).join('\n');

export async function previewPublish(args: PublishArgs, context: ToolContext, deps: RepoCall): Promise<Preview> {
  const job = await openJob(args, context, deps);
  const plan = await planOf(job);
  const changes = await readChanges(job.exports, plan);
  const { commits, dropped, files, diff, passing } = changes;
  const name = `${job.repo.name}-${plan.commit.slice(0, 8)}`;
  const details: Preview['details'] = [
    { label: 'Publish', text: describeTarget(job, plan) },
    { label: '❗ Look closely', text: flagsOf(job, plan, changes).join('\n') },
    {
      label: `❗ Takes ${plural(dropped.length, 'commit')} off the branch`,
      text: dropped.join('\n'),
      file: `${name}-dropped.txt`,
    },
    { label: 'Title', text: args.title, format: 'line' },
    {
      label: 'Text',
      text: (plan.base && plan.pullRequest?.isOwn !== false ? pullRequestText(job, plan) : args.body) ?? '',
    },
    { label: plural(commits.length, 'commit'), text: commits.join('\n'), file: `${name}-commits.txt` },
    { ...describeFiles(files), file: `${name}-files.txt` },
    { label: 'Diff', text: diff || '(no file changes)', format: 'diff', file: `${name}.diff` },
    {
      label: 'Also in the history: added by one commit, changed by a later one',
      text: asDiff(passing),
      format: 'diff',
      file: `${name}-history.diff`,
    },
  ];
  return {
    title: `publish to ${job.repo.name}`,
    details: details.filter(({ text }) => text),
    basis: canonicalJson({ url: job.repo.url, apiUrl: job.remote.github?.apiUrl, ...plan }),
  };
}

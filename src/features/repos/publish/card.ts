import type { Preview, ToolContext } from '../../../core/tools/tool.ts';
import { canonicalJson } from '../../../lib/ids.ts';
import { code, plural } from '../../../lib/text.ts';
import { requesterIdentity } from '../../tools/git/identity.ts';
import type { RepoCall } from '../dependencies.ts';
import { type AddedLine, type Changes, readChanges } from './changes.ts';
import { findFlags } from './flags.ts';
import type { PublishArgs } from './input.ts';
import { type Job, openJob, type Plan, planOf } from './plan.ts';

/** Undefined leaves the text of an open pull request as it is. */
export function pullRequestText({ args: { body }, deps }: Job, { pullRequest }: Plan): string | undefined {
  if (pullRequest && !body) return undefined;
  const credit = `Requested by ${code(requesterIdentity(deps.run).name)} through Countersign.`;
  return body?.trim() ? `${body.trim()}\n\n${credit}` : credit;
}

export const flagsOf = ({ args, deps }: Job, changes: Changes): string[] =>
  findFlags(changes, `${args.title}\n${args.body ?? ''}`, deps.masker);

function describeTarget({ args: { branch }, repo, checkout }: Job, plan: Plan): string {
  const { commit, tip, isForced, base, pullRequest } = plan;
  const state = !tip
    ? 'new'
    : isForced
      ? 'FORCED, which rewrites its history'
      : tip === commit
        ? 'pushed already'
        : 'exists, and is added to';
  const isDefault = branch === checkout.default_branch ? ', THE DEFAULT BRANCH' : '';
  const pull = pullRequest
    ? `updates #${pullRequest}, into ${base}`
    : base
      ? `opens one into ${base}`
      : 'none, it only pushes';
  return [
    `Repository: ${repo.name} (${repo.url})`,
    `Branch: ${branch}${isDefault} (${state})`,
    `Commit: ${commit}`,
    `Pull request: ${pull}`,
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
    { label: '❗ Look closely', text: flagsOf(job, changes).join('\n') },
    {
      label: `❗ Takes ${plural(dropped.length, 'commit')} off the branch`,
      text: dropped.join('\n'),
      file: `${name}-dropped.txt`,
    },
    { label: 'Title', text: args.title, format: 'line' },
    { label: 'Text', text: (plan.base ? pullRequestText(job, plan) : args.body) ?? '' },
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

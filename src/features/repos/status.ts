import { existsSync } from 'node:fs';
import { checkoutsOf, grantedRepos } from '../../core/checkouts/checkouts.ts';
import { threadFolder } from '../../core/checkouts/folders.ts';
import type { ToolContext } from '../../core/tools/tool.ts';
import { formatDuration } from '../../lib/duration.ts';
import { asUserError, messageOf, UserError } from '../../lib/errors.ts';
import { fromJson } from '../../store/json.ts';
import { describeLog } from '../github/job-log.ts';
import { describePullRequest } from '../github/report.ts';
import type { RepoCall } from './dependencies.ts';
import { usedMb } from './disk.ts';
import { findRepo } from './granted.ts';
import { Remote } from './remote.ts';
import { describeState } from './state.ts';

export async function describeCheckouts(context: ToolContext, { config, store, run, requestContext }: RepoCall) {
  const granted = grantedRepos(config.current, requestContext.agent).map(({ name }) => name);
  const checkouts = (await checkoutsOf(store.db, run.root)).filter(({ repo }) => granted.includes(repo));
  if (checkouts.length === 0) return `This thread has no checkout. It can have: ${granted.join(', ')}.`;
  const sections: string[] = [];
  for (const { repo, status, published } of checkouts) {
    const folders = context.checkout?.all.find((one) => one.repo === repo && existsSync(one.path));
    const closed =
      status === 'removed' ? 'Removed, with nothing unpublished' : 'Closed. Checking it out again brings its work back';
    const state = folders ? messageOf(await describeState(folders, context).catch(asUserError)) : closed;
    const last = published ? fromJson(published) : undefined;
    const pull = last?.pullRequest ? `, as ${last.pullRequest.url}` : '';
    const heading = `${repo}${repo === context.checkout?.repo && checkouts.length > 1 ? ' (where the tools work)' : ''}`;
    const publication = last ? [`Published ${last.commit.slice(0, 12)} to ${last.branch}${pull}`] : [];
    sections.push([heading, state, ...publication].join('\n').replaceAll('\n', '\n  '));
  }
  const { maxMb, idleTimeout } = config.current.checkouts;
  const used = Math.ceil(await usedMb(threadFolder(config.current, run.root), context));
  return `${sections.join('\n')}\nDisk: ${used} of ${maxMb} MB. After ${formatDuration(idleTimeout)} unused, a checkout is removed and its work saved.`;
}

export async function readPullRequest(
  args: { number?: number; repo?: string; check?: string },
  context: ToolContext,
  deps: RepoCall,
) {
  const { config, store, masker, run, requestContext } = deps;
  const repo = findRepo(config.current, requestContext.agent, args.repo ?? '');
  const pulls = await (await Remote.open(repo, context, config.current, masker)).pulls();
  if (!pulls)
    throw new UserError(
      `${repo.name} is set up for pushing only. For GitHub Enterprise, an admin sets its apiUrl and credential.`,
    );
  const published = (await checkoutsOf(store.db, run.root)).find((one) => one.repo === repo.name)?.published;
  const number = args.number ?? (published ? fromJson(published).pullRequest?.number : undefined);
  if (!number) throw new UserError(`This thread has opened no pull request in ${repo.name}. Give a number.`);
  if (!args.check) return describePullRequest(pulls, number);
  return describeLog(pulls, number, args.check, { masker, hidden: config.current.gate.hideInOutput });
}

import { setTimeout as sleep } from 'node:timers/promises';
import { updateCheckout } from '../../../core/checkouts/checkouts.ts';
import { CutOff } from '../../../core/tools/cut-off.ts';
import type { ToolContext } from '../../../core/tools/tool.ts';
import { asUserError, messageOf, UserError } from '../../../lib/errors.ts';
import { fromJson, toJson } from '../../../store/json.ts';
import { GitHubError } from '../../github/api.ts';
import type { PullRequest } from '../../github/pulls.ts';
import { throwIfKilled } from '../../tools/process.ts';
import type { RepoCall } from '../dependencies.ts';
import { listUnpublished } from '../export.ts';
import { flagsOf, pullRequestText } from './card.ts';
import { readChanges } from './changes.ts';
import { followPush } from './commit.ts';
import type { PublishArgs } from './input.ts';
import { type Job, openJob } from './job.ts';
import { loadPlan, type Plan, planOf, refuseNewDefault } from './plan.ts';

/** The remote may still be working on a push that it had received whole. */
const SECOND_LOOK_MS = 2000;
const PUBLISH_AGAIN = 'Publishing the same branch again will do that, and push nothing new.';

const pushed = ({ args, repo }: Job, { commit }: Plan): string =>
  `Commit ${commit.slice(0, 12)} is on branch ${args.branch} of ${repo.name}.`;

export async function publish(args: PublishArgs, context: ToolContext, deps: RepoCall): Promise<string> {
  const job = await openJob(args, context, deps);
  const plan = await planOf(job);
  const flags = flagsOf(job, plan, await readChanges(job.exports, plan));
  await push(job, plan);
  const { commit, tip, isForced } = plan;
  await context.record?.('repo.pushed', {
    repo: job.repo.name,
    url: job.repo.url,
    branch: args.branch,
    commit,
    previous: tip,
    isForced,
    flags,
  });
  await remember(job, plan);
  const outcome = await writePullRequest(job, plan).catch(asUserError);
  await job.remote
    .fetch()
    .then(() => followPush(job, commit))
    .catch(asUserError);
  if (outcome instanceof CutOff) throw new CutOff(outcome.why, pushed(job, plan));
  if (outcome instanceof UserError)
    throw new UserError(
      `${pushed(job, plan)} But its pull request was not ${plan.pullRequest ? 'updated' : 'opened'}. ${outcome.message} ${PUBLISH_AGAIN}`,
    );
  return [`${pushed(job, plan)} ${outcome}`, ...flags].join('\n');
}

async function push(job: Job, { commit, known, tip, isForced }: Plan): Promise<void> {
  const { args, remote, exports } = job;
  const { branch } = args;
  await remote.fetch().catch((error) => Promise.reject(new UserError(`Nothing was pushed. ${messageOf(error)}`)));
  refuseNewDefault(job, await remote.defaultBranch());
  const now = await remote.mirror.findCommit(`refs/heads/${branch}`);
  if (now === commit) return;
  if (now !== tip)
    throw new UserError(
      `Nothing was pushed: branch ${branch} has changed on the remote since this was asked for. Look at it with git fetch, and publish again.`,
    );
  // The push would bring back what the remote has dropped, such as a leaked secret, and the card did not show that.
  if (
    known.length > 0 &&
    (await listUnpublished({ exports, mirror: remote.mirror }, known, '--max-count=1')).length > 0
  )
    throw new UserError(
      'Nothing was pushed: the remote has dropped commits that this work is based on. Fetch, move the work onto what it has now, and publish again.',
    );
  const result = await remote.push(exports, commit, branch, isForced ? tip : undefined);
  if (!result.failure) return;
  if (job.context.signal.aborted) throwIfKilled(result, 'git push');
  // A push can arrive, and its answer be lost.
  const after = await remote.look(branch).catch(asUserError);
  if (after instanceof UserError)
    throw new CutOff('git push failed, and the remote does not answer', remote.explain(result));
  if (after.tip !== commit) throw new UserError(`Nothing was pushed. ${remote.explain(result)}`);
}

async function writePullRequest(job: Job, plan: Plan): Promise<string> {
  const {
    args: { branch, title },
    remote,
  } = job;
  const pulls = plan.base ? await remote.pulls() : undefined;
  if (!pulls || !plan.base)
    return remote.github && remote.credential
      ? 'It needs no pull request.'
      : 'No pull request was opened, since this repo is set up for pushing only.';
  const body = pullRequestText(job, plan);
  const open = await pulls.findOpen(branch);
  // The card did not say that this one would be rewritten.
  if (open && open.number !== plan.pullRequest?.number)
    return report(job, plan, open, 'was opened meanwhile, and is left as it is');
  if (open && !plan.pullRequest?.isOwn) return report(job, plan, open, 'has it now, and keeps its own title and text');
  if (!open && plan.pullRequest) throw new UserError(`#${plan.pullRequest.number} was closed or merged meanwhile.`);
  const request = open
    ? pulls.update(open.number, { title, body })
    : pulls.open({ head: branch, base: plan.base, title, body: body ?? '' });
  const pull = await request.catch(async (error) => {
    if (!(error instanceof GitHubError) || (error.status ?? 500) < 500) throw error;
    const found = await pulls
      .findOpen(branch)
      .catch(() => Promise.reject(new CutOff('GitHub did not answer about the pull request')));
    return found && says(found, title, body) ? found : Promise.reject(error);
  });
  return report(job, plan, pull, open ? 'is updated' : 'is open');
}

const says = (pull: PullRequest, title: string, body: string | undefined): boolean =>
  pull.title === title && (body === undefined || pull.body === body);

async function report(job: Job, plan: Plan, pull: PullRequest, state: string): Promise<string> {
  await remember(job, plan, pull);
  return `Pull request #${pull.number} ${state}: ${pull.html_url}`;
}

function remember({ args: { branch }, checkout, deps }: Job, { commit, tip }: Plan, pull?: PullRequest): Promise<void> {
  const earlier = checkout.published ? fromJson(checkout.published).created : [];
  const created = [...new Set([...earlier, ...(tip ? [] : [branch])])];
  const pullRequest = pull && { number: pull.number, url: pull.html_url };
  return updateCheckout(deps.store.db, checkout, { published: toJson({ branch, commit, created, pullRequest }) });
}

/** After a crash. It changes nothing on the remote: the rest of the work is not done unasked. */
export async function findPublishOutcome(args: PublishArgs, context: ToolContext, deps: RepoCall) {
  const job = await openJob(args, context, deps);
  const plan = await loadPlan(job);
  if (!plan) return { ok: false, text: 'Nothing was pushed.' };
  const { remote, exports, repo } = job;
  const hasArrived = async () => {
    await remote.fetch();
    const tip = await remote.mirror.findCommit(`refs/heads/${args.branch}`);
    return tip !== undefined && (plan.isForced ? tip !== plan.tip : true) && exports.isAncestor(plan.commit, tip);
  };
  if (!(await hasArrived()) && !(await sleep(SECOND_LOOK_MS, undefined, { signal: context.signal }).then(hasArrived)))
    return {
      ok: false,
      text: `Nothing was pushed: branch ${args.branch} of ${repo.name} does not have commit ${plan.commit.slice(0, 12)}.`,
    };

  await remember(job, plan);
  await followPush(job, plan.commit).catch(asUserError);
  const pulls = plan.base ? await remote.pulls() : undefined;
  if (!pulls) return { ok: true, text: pushed(job, plan) };
  const pull = await pulls.findOpen(args.branch).catch(asUserError);
  if (pull instanceof UserError)
    return { ok: false, text: `${pushed(job, plan)} Whether it has a pull request is unknown. ${pull.message}` };
  if (!pull) return { ok: false, text: `${pushed(job, plan)} Its pull request was not opened. ${PUBLISH_AGAIN}` };
  const ok = plan.pullRequest?.isOwn === false || says(pull, args.title, pullRequestText(job, plan));
  return {
    ok,
    text: `${pushed(job, plan)} ${await report(job, plan, pull, ok ? 'is open' : 'is open, with another title or text')}`,
  };
}

/** Decides once what a call would publish. Its card shows that, and the push is that, whatever happens in between. */
import { dirname } from 'node:path';
import { UserError } from '../../../lib/errors.ts';
import { canonicalJson, sha256 } from '../../../lib/ids.ts';
import { fromJson } from '../../../store/json.ts';
import type { PullRequest, Pulls } from '../../github/pulls.ts';
import { threadLocks } from '../locks.ts';
import { commitWork, type Work } from './commit.ts';
import { creditOf, type Job } from './job.ts';
import { once, recall } from './memo.ts';

const MAX_BASES = 20;

export interface Plan {
  commit: string;
  /** The remote has these, so their history is not shown. The diff starts at the first. */
  known: string[];
  /** Where the remote's branch stood. */
  tip?: string;
  /** The commit does not descend from `tip`. */
  isForced: boolean;
  /** The branch that a pull request goes into. Absent where there is to be none. */
  base?: string;
  /** The one that is open for the branch. One that does not credit this requester keeps its title and text. */
  pullRequest?: { number: number; isOwn: boolean };
  leftOut: string[];
}

/** An approver's edit of these makes another plan, for the same commit. */
const nameOf = ({ repo, args: { branch, base, force } }: Job): string =>
  sha256(canonicalJson([repo.url, branch, base, force])).slice(0, 16);

export const loadPlan = (job: Job): Promise<Plan | undefined> => recall(job, nameOf(job));

export const planOf = (job: Job): Promise<Plan> =>
  threadLocks.run(dirname(job.folders.path), () => once(job, nameOf(job), () => makePlan(job)));

const publishedBy = ({ checkout: { published } }: Job) => (published ? fromJson(published) : undefined);

async function makePlan(job: Job): Promise<Plan> {
  const { args, remote, exports } = job;
  const { branch } = args;
  if ((await exports.ask(['check-ref-format', `refs/heads/${branch}`])) === undefined)
    throw new UserError(`Git does not allow the branch name ${branch}. Use one such as fix/login.`);
  await remote.fetch();
  const tips = await remote.mirror.refs('refs/heads/');
  const defaultBranch = await remote.defaultBranch();
  refuseNewDefault(job, defaultBranch);
  const work = await once(job, 'work', () => commitWork(job));
  const { commit, leftOut } = work;

  const tip = tips.get(branch);
  const isForced = tip !== undefined && !(await exports.isAncestor(tip, commit));
  if (isForced && !args.force) throw notAhead(job, tip);
  const pulls = branch === defaultBranch ? undefined : await remote.pulls();
  const open = await pulls?.findOpen(branch);
  const base =
    branch === defaultBranch ? undefined : (open?.base.ref ?? (await chooseBase(job, work, tips, defaultBranch)));
  const baseTip = base && tips.get(base);
  const fork = baseTip && (await exports.ask(['merge-base', baseTip, commit]));
  const isAhead = tip !== undefined && tip !== commit && !isForced;
  if ((fork === commit && !isAhead && !isForced) || (tip === commit && !(pulls && base)))
    throw new UserError(
      `There is nothing to publish: ${tip === commit ? branch : base} on the remote has all that this checkout has.`,
    );
  if (pulls && !open && baseTip) await refuseMerged(job, pulls, commit, { base, baseTip });

  // After a merge of the base, a diff from the branch's tip would be full of other people's work.
  const hasMergedBase = isAhead && fork && !(await exports.isAncestor(fork, tip));
  const start = isAhead && !hasMergedBase ? tip : (fork ?? (tip && (await exports.ask(['merge-base', tip, commit]))));
  const known = [start, hasMergedBase && tip].filter((id) => typeof id === 'string');
  const pullRequest = open && { number: open.number, isOwn: isOwn(job, open) };
  return { commit, known, tip, isForced, base: pulls && base, pullRequest, leftOut };
}

const isOwn = (job: Job, { body }: PullRequest): boolean => Boolean(body?.trimEnd().endsWith(creditOf(job)));

function notAhead(job: Job, tip: string): UserError {
  const { branch } = job.args;
  const merge = `Commit your work, and run "git fetch && git merge origin/${branch}"`;
  if (tip === publishedBy(job)?.commit)
    return new UserError(
      `This checkout no longer holds the commit that it published to ${branch}, as after a rebase or an amend. ${merge}.`,
    );
  return new UserError(
    `${job.repo.name} has a branch ${branch} with commits that this checkout lacks. If it is not the one to add to, choose another name. If it is: ${merge}.`,
  );
}

/** The remote's branch that the checkout is on, or else the one that it is the fewest commits ahead of. */
async function chooseBase(job: Job, { commit, branches }: Work, tips: Map<string, string>, defaultBranch: string) {
  const { args, checkout, exports } = job;
  if (args.base && (args.base === args.branch || !tips.has(args.base)))
    throw new UserError(`base must be another branch of the remote, such as ${defaultBranch}.`);
  if (args.base) return args.base;
  const fits = (name: string) => tips.has(name) && name !== args.branch && !publishedBy(job)?.created.includes(name);
  const [current = ''] = branches;
  if (fits(current)) return current;
  const candidates = [...new Set([checkout.base, defaultBranch, ...branches])].filter(fits).slice(0, MAX_BASES);
  if (candidates.length < 2) return candidates[0] ?? (tips.has(defaultBranch) ? defaultBranch : undefined);
  const ahead = await Promise.all(
    candidates.map(async (name) => Number(await exports.run(['rev-list', '--count', `${tips.get(name)}..${commit}`]))),
  );
  return candidates[ahead.indexOf(Math.min(...ahead))];
}

/** A squash or a rebase merges a pull request without its commits, which a follow-up would then publish again. */
async function refuseMerged(
  job: Job,
  pulls: Pulls,
  commit: string,
  { base, baseTip }: { base?: string; baseTip: string },
) {
  const { commit: last, pullRequest } = publishedBy(job) ?? {};
  const { exports } = job;
  if (!last || !pullRequest || !(await exports.isAncestor(last, commit)) || (await exports.isAncestor(last, baseTip)))
    return;
  if (!(await pulls.get(pullRequest.number)).merged) return;
  throw new UserError(
    `#${pullRequest.number} is merged, and this would publish its commits again. Commit your work, and run "git fetch && git rebase --onto origin/${base} ${last.slice(0, 12)}". Then publish to a new branch.`,
  );
}

/** The gate went by the default branch as it was at the checkout. */
export function refuseNewDefault({ args, repo, checkout }: Job, defaultBranch: string): void {
  if (args.branch === defaultBranch && defaultBranch !== checkout.default_branch)
    throw new UserError(`${defaultBranch} has become the default branch of ${repo.name}. Publish to another branch.`);
}

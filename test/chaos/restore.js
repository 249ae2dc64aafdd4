import { setTimeout as sleep } from 'node:timers/promises';

/**
 * Goes back to the backup that was made during a round, once that round is over. All that was unfinished in it has been
 * dealt with since, so people deny each card that comes, unless its command has never run. Returns the findings.
 */
export async function restoreAfter(conversations, stage) {
  const { slack, cluster, ledger, count, isQuiet, hasStalled } = stage;
  const jobs = conversations.map(({ plan }) => plan.job);
  const before = new Map(jobs.map((job) => [job, ledger.of(job).length]));
  const auditProblems = await cluster.stop('SIGKILL').then(() => cluster.auditProblems());
  const listing = await cluster.restore();
  count('restores');
  stage.noteProgress();

  const [answered, allowed, asked] = [new Set(), new Set(), new Set()];
  while (!((await isQuiet()) && !slack.messages.some(isWaiting)) && !hasStalled()) {
    for (const card of slack.messages.filter(isWaiting)) {
      const { value: approval } = slack.button(card, 'Deny');
      if (answered.has(approval)) continue;
      const job = Number(/echo (\d+)/.exec(card.shown)[1]);
      answered.add(approval);
      asked.add(job);
      count('cards after a restore');
      const allows = before.get(job) === 0 && !allowed.has(job) && card.shown.includes('It may have run since');
      if (allows) allowed.add(job);
      slack.click(card, allows ? 'Allow once' : 'Deny');
    }
    await sleep(20);
  }

  const ranUnasked = jobs.filter((job) => ledger.of(job).length > before.get(job) + Number(allowed.has(job)));
  const unasked = conversations.filter(({ plan }) => plan.twist === 'back up' && !asked.has(plan.job));
  return {
    'repeated executions': ranUnasked.map((job) => `job ${job}: it ran unasked after the restore`),
    'restored work unlisted or stuck': [
      ...[...asked].filter((job) => !listing.includes(`Do job ${job}\n`)).map((job) => `job ${job}: it is not listed`),
      ...unasked.map(({ plan }) => `job ${plan.job}: it was allowed and queued, and was not asked again`),
      ...(await stage.neverSent()),
      ...slack.messages.filter(isWaiting).map(({ shown }) => `a card still waits: ${shown.slice(0, 80)}`),
    ],
    'audit chains that fail to verify': auditProblems,
  };
}

const isWaiting = ({ shown }) => shown?.includes('Approval needed');

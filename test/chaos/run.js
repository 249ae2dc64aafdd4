import { exec } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { LoopbackModel } from '../platforms/model.js';
import { LoopbackSlack } from '../platforms/slack.js';
import { BIN } from '../support/program.js';
import { check } from './check.js';
import { Cluster } from './cluster.js';
import { Conversation } from './conversation.js';
import { diceFor } from './dice.js';
import { planOf } from './plan.js';
import { scriptedAnswers } from './script.js';

const AT_ONCE = 20;
const ACK_WITHIN_MS = 3000;
/** After the last answer, a straggling double gets this long to show. */
const AFTERMATH_MS = 1500;
const MAX_START_MS = 60_000;

/** `patienceMs` is how long Slack may hear nothing before what is still open counts as lost. */
export async function runChaos({ dir, bin = BIN, replicas = 1, database, ...options }) {
  const [slack, model] = await Promise.all([LoopbackSlack.start(), LoopbackModel.start()]);
  const cluster = new Cluster({ dir, bin, replicas, database, slack, model });
  const resending = setInterval(() => slack.resendUnacked(), ACK_WITHIN_MS);
  try {
    await cluster.start();
    const [problem] = await cluster.auditProblems();
    if (problem) throw new Error(`The database was used before. Give the run an empty one.\n${problem}`);
    return await perform({ dir, slack, model, cluster }, options);
  } finally {
    clearInterval(resending);
    await cluster.stop('SIGKILL');
    slack.close();
    model.close();
  }
}

async function perform({ dir, slack, model, cluster }, options) {
  const { seed, conversations: total, killEvery, restartDatabase, patienceMs = 70_000, onProgress } = options;
  const tally = {};
  const count = (what, amount = 1) => {
    tally[what] = (tally[what] ?? 0) + amount;
  };
  const plans = Array.from({ length: total }, (_, job) => planOf(seed, job, killEvery));
  model.fallback = scriptedAnswers(plans, count);
  slack.chooseSocket = diceFor(seed, 'sockets').pick;

  const ledger = join(dir, 'workspace', 'ledger');
  const executions = () => (existsSync(ledger) ? readFileSync(ledger, 'utf8').split('\n').slice(0, -1) : []);
  const timesRun = (job) => executions().filter((line) => line === String(job)).length;
  const victims = diceFor(seed, 'victims');
  const quietMs = () => performance.now() - slack.calls.at(-1).at;
  const stage = {
    slack,
    count,
    timesRun,
    hasStalled: () => quietMs() > patienceMs + (cluster.isUp ? 0 : MAX_START_MS),
    kill() {
      count('kills');
      return cluster.kill(victims.pick(cluster.servers));
    },
  };

  const conversations = plans.map((plan) => new Conversation(plan, stage));
  const queue = conversations.values();
  const playOn = async () => {
    for (const conversation of queue) {
      const { job } = conversation.plan;
      onProgress?.(job);
      if (restartDatabase && job === Math.floor(total / 2)) {
        await promisify(exec)(restartDatabase);
        count('database restarts');
      }
      await conversation.play();
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, playOn));
  while (!(cluster.isUp && quietMs() > AFTERMATH_MS) && !stage.hasStalled()) await sleep(50);
  await cluster.stop('SIGTERM');

  count('commands run', executions().length);
  for (const kind of ['card', 'interruption', 'answer'])
    count(`${kind}s shown`, conversations.flatMap((conversation) => conversation.shown(kind)).length);
  const findings = {
    ...check(conversations, timesRun),
    'audit chains that fail to verify': await cluster.auditProblems(),
    'crashes of its own': cluster.crashes,
  };
  return { tally, findings };
}

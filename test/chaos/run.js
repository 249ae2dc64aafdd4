import { exec } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { LoopbackModel } from '../platforms/model.js';
import { LoopbackSlack } from '../platforms/slack.js';
import { BIN } from '../support/program.js';
import { check } from './check.js';
import { Cluster } from './cluster.js';
import { Conversation } from './conversation.js';
import { openDatabase } from './database.js';
import { diceFor } from './dice.js';
import { Ledger } from './ledger.js';
import { causeOutage } from './outages.js';
import { planOf } from './plan.js';
import { openProgress } from './progress.js';
import { restoreAfter } from './restore.js';
import { scriptedAnswers } from './script.js';
import { repliesIn } from './threads.js';

/** After so many conversations for each one that is open, the threads are checked and cleared: Slack slows as it fills. */
const ROUND = 12.5;
const ACK_WITHIN_MS = 3000;
/** After the last answer, a straggling double gets this long to show. */
const AFTERMATH_MS = 1500;

/** Once `shouldPause` says so, it ends with its round. Another call with the same `dir` goes on from there. */
export async function runChaos({ dir, bin = BIN, replicas = 1, database: url, ...given }) {
  const options = { atOnce: 20, ...given };
  const { progress, save } = openProgress(dir, options);
  const [slack, model, database] = await Promise.all([
    LoopbackSlack.start(),
    LoopbackModel.start(),
    openDatabase(dir, url),
  ]);
  // A run is hours of a real workspace in minutes. It makes its own 429s.
  slack.quotas.isLifted = true;
  const cluster = new Cluster({ dir, bin, replicas, database, slack, model, atOnce: options.atOnce });
  const resending = setInterval(() => slack.resendUnacked(), ACK_WITHIN_MS);
  try {
    if (url && !(await database.isEmpty())) throw new Error('The database has tables. Give the run an empty one.');
    await cluster.start();
    await perform(createStage({ dir, slack, model, database, cluster }, progress, options), progress, options);
    save();
    return progress;
  } finally {
    clearInterval(resending);
    await cluster.stop('SIGKILL');
    for (const server of [slack, model, database]) server.close();
  }
}

/** What the conversations share. `patienceMs` is how long none may end before those still open count as lost. */
function createStage({ dir, ...parts }, { tally }, { seed, patienceMs = 120_000 }) {
  const { slack, cluster, database } = parts;
  const [ledger, finished] = ['ledger', 'finished'].map((name) => new Ledger(join(dir, 'workspace', name)));
  const busy = new Map();
  const count = (what, amount = 1) => {
    tally[what] = (tally[what] ?? 0) + amount;
  };
  const victims = diceFor(seed, 'victims');
  let progressAt = performance.now();
  let activeAt = 0;
  let unsent = 0;
  slack.chooseSocket = diceFor(seed, 'sockets').pick;
  return {
    ...parts,
    ...{ ledger, finished, count, busy },
    repliesTo: repliesIn(slack),
    timesRun: (job) => ledger.of(job).length,
    noteProgress() {
      progressAt = activeAt = performance.now();
    },
    hasStalled: () => performance.now() - progressAt > patienceMs,
    async isQuiet() {
      if (!cluster.isUp || slack.hasUnacked) activeAt = performance.now();
      if (performance.now() - Math.max(activeAt, slack.calls.at(-1).at) <= AFTERMATH_MS) return false;
      // The bot paces its calls, so it may be silent for seconds with messages still to send.
      const { length } = await database.unsent();
      if (length < unsent) progressAt = performance.now();
      unsent = length;
      return length === 0;
    },
    neverSent: async () => (await database.unsent()).map(({ key }) => `message ${key} was never finished`),
    async kill(signal) {
      await Promise.all(busy.values());
      count(`${signal}s`);
      return cluster.kill(victims.pick(cluster.servers), signal);
    },
  };
}

async function perform(stage, progress, options) {
  const { slack, model, cluster, count } = stage;
  const { tally, findings } = progress;
  const plans = Array.from({ length: options.conversations }, (_, job) => planOf(job, options));
  model.fallback = scriptedAnswers(plans, stage.busy, count);
  const note = (found) => {
    for (const [label, cases] of Object.entries(found)) {
      findings[label] = [...(findings[label] ?? []), ...cases];
      if (cases.length > 0) options.onFindings?.(label, cases);
    }
  };

  for (const round of inRounds(plans, options.atOnce).slice(progress.rounds)) {
    const conversations = round.map((plan) => new Conversation(plan, stage));
    await playRound(conversations, stage, options);
    note(check(conversations, stage));
    progress.rounds++;
    progress.played += round.length;
    for (const kind of ['card', 'interruption', 'answer'])
      count(`${kind}s shown`, conversations.flatMap((conversation) => conversation.shown(kind)).length);
    if (stage.hasStalled()) {
      note({ 'acknowledged messages unanswered': await stage.neverSent() });
      break;
    }
    if (round.some(({ twist }) => twist === 'back up')) note(await restoreAfter(conversations, stage));
    slack.heal();
    for (const list of [slack.messages, slack.views, slack.ephemerals, model.requests]) list.length = 0;
    slack.calls.splice(0, slack.calls.length - 1);
    if (options.shouldPause?.()) break;
  }
  await cluster.stop('SIGTERM');

  // A round's own check can't see what happens after it.
  const late = plans.filter(({ job }) => stage.timesRun(job) > 1).map(({ job }) => `job ${job}: it ran more than once`);
  tally['commands run'] = stage.ledger.total;
  if (findings['repeated executions'].length === 0) note({ 'repeated executions': late });
  note({ 'audit chains that fail to verify': await cluster.auditProblems(), 'crashes of its own': cluster.crashes });
}

/** A round has one backup at most. Conversations go on after it, so that the restore has something to go back over. */
function inRounds(plans, atOnce) {
  const rounds = [[]];
  for (const plan of plans) {
    const round = rounds.at(-1);
    const backup = round.findIndex(({ twist }) => twist === 'back up');
    const isFull =
      backup < 0
        ? round.length >= ROUND * atOnce && plan.twist !== 'back up'
        : round.length - backup > 2 * atOnce || plan.twist === 'back up';
    if (isFull) rounds.push([plan]);
    else round.push(plan);
  }
  return rounds;
}

async function playRound(
  conversations,
  stage,
  { seed, atOnce, conversations: total, outageEvery, restartDatabase, onProgress },
) {
  const queue = conversations.values();
  const outages = [];
  const playOn = async () => {
    for (const conversation of queue) {
      const { job } = conversation.plan;
      onProgress?.(job);
      if (restartDatabase && job === Math.floor(total / 2)) {
        await promisify(exec)(restartDatabase);
        stage.count('database restarts');
      }
      const outage = Math.floor(job / outageEvery);
      if (job % outageEvery === Math.floor(outageEvery / 2))
        outages.push(sleep(300).then(() => causeOutage(outage, stage, seed)));
      await conversation.play();
      if (conversation.isComplete) stage.noteProgress();
    }
  };
  stage.noteProgress();
  await Promise.all(Array.from({ length: atOnce }, playOn));
  await Promise.all(outages);
  while (!(await stage.isQuiet()) && !stage.hasStalled()) await sleep(50);
}

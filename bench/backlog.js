// A bot with an empty database and one with 100,000 waiting approvals and a million audit rows, taking turns.
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { call } from '../test/platforms/model.js';
import { KEY, makeTrail } from '../test/store/audit/trail.js';
import { isDoneReaction, nextCall, withBot } from './bot.js';
import { judge, median, percentile, report } from './figures.js';
import { copyWaiting } from './waiting.js';

const [WAITING, AUDIT_ROWS] = [100_000, 1_000_000];
const [WARM_UP, SAMPLES] = [30, 300];

const SETTINGS = {
  plugins: [fileURLToPath(new URL('stamp-plugin.js', import.meta.url))],
  agent: { localTools: ['stamp', 'bash'] },
};
const STAMP = call('stamp', {});
const COMMAND = call('bash', { command: 'echo "began at $EPOCHREALTIME"' });

const now = () => performance.timeOrigin + performance.now();

/** Resolves at the first message in the new thread. */
async function mentioned(slack) {
  const start = performance.now();
  slack.mention('hello');
  const mention = slack.messages.at(-1);
  const { at } = await nextCall(
    slack,
    ({ method, args }) => method.startsWith('chat.') && args.thread_ts === mention.ts,
  );
  return { mention, ms: at - start };
}

async function askForApproval({ slack, model }, toolCall) {
  model.answers(toolCall);
  const { mention } = await mentioned(slack);
  return { mention, card: slack.repliesTo(mention).at(-1) };
}

/** To the time that the tool itself reports. */
async function clickMs(stage, toolCall) {
  const { card } = await askForApproval(stage, toolCall);
  await sleep(30);
  const [done, start] = [nextCall(stage.slack, isDoneReaction), now()];
  stage.slack.click(card, 'Allow once');
  await done;
  return 1000 * Number(/began at ([\d.]+)/.exec(stage.model.prompt())[1]) - start;
}

async function turnMs({ slack }) {
  const { ms } = await mentioned(slack);
  await sleep(30);
  return ms;
}

/** A message that was never meant for the bot, as most that get deleted are. */
async function deletionMs({ slack }) {
  const message = await slack.say('oops');
  const start = performance.now();
  await slack.delete(message);
  return performance.now() - start;
}

async function compare(empty, full) {
  const samples = [empty, full].map(() => ({ turn: [], click: [], deletion: [] }));
  for (let n = 0; n < WARM_UP + SAMPLES; n++) {
    for (const [index, stage] of [empty, full].entries()) {
      const [turn, click, deletion] = [await turnMs(stage), await clickMs(stage, STAMP), await deletionMs(stage)];
      if (n < WARM_UP) continue;
      samples[index].turn.push(turn);
      samples[index].click.push(click);
      samples[index].deletion.push(deletion);
    }
  }
  judge('click to tool start, p99', percentile(samples[0].click, 0.99), 'ms', 50);
  for (const kind of ['turn', 'click', 'deletion']) {
    const [before, after] = samples.map((one) => median(one[kind]));
    report(`median ${kind}: ${before.toFixed(1)} ms when empty, ${after.toFixed(1)} ms with the backlog`);
    judge(`${kind} latency with the backlog`, after / before, "times an empty database's", 1.2);
  }
  await sleep(10_000);
  const [before, after] = [empty, full].map(({ bot }) => bot.megabytes());
  report(`memory: ${before.toFixed(0)} MB when empty, ${after.toFixed(0)} MB with the backlog`);
  judge('memory with the backlog', after - before, 'MB more', 20);

  const commands = [];
  for (let n = 0; n < SAMPLES; n++) commands.push(await clickMs(empty, COMMAND));
  const [typical, slow] = [0.5, 0.99].map((share) => percentile(commands, share).toFixed(0));
  report(`click to a command's first instruction, with the start of the sandbox: median ${typical} ms, p99 ${slow} ms`);
}

export async function benchBacklog(scratch) {
  const [emptyDir, fullDir] = ['empty', 'full'].map((name) => join(scratch, name));
  mkdirSync(emptyDir);
  await makeTrail(fullDir, AUDIT_ROWS);
  rmSync(join(fullDir, 'countersign.yaml'));
  await withBot(fullDir, { ...SETTINGS, secretKey: KEY }, async (full) => {
    const { mention } = await askForApproval(full, COMMAND);
    await sleep(2000);
    await full.bot.kill('SIGTERM');
    await copyWaiting({ cwd: fullDir }, mention.ts, WAITING);
    await full.start();
    await withBot(emptyDir, SETTINGS, (empty) => compare(empty, full));
  });
}

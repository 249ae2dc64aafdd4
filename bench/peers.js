// Countersign, the bare relay and Chat SDK as three processes that take turns, each with its own loopback Slack.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { LoopbackModel } from '../test/platforms/model.js';
import { LoopbackSlack, TOKENS } from '../test/platforms/slack.js';
import { BIN } from '../test/support/program.js';
import { started, WORDS, writeConfig } from './bot.js';
import { judge, median, report } from './figures.js';

const AT_ONCE = 20;
const TOKEN_MS = 20;
const [STARTS, ROUNDS, TURNS_IN_ROUND, PACED_TURNS] = [9, 5, 400, 60];
const REST_MS = 30_000;

const here = (name) => fileURLToPath(new URL(name, import.meta.url));

/** Resolves with the times from a mention to its answer's first text, and to the whole of it. */
function turn({ slack, watchers }) {
  const start = performance.now();
  slack.mention('hello');
  const mention = slack.messages.at(-1);
  let first;
  return new Promise((resolve) => {
    watchers.set(mention.ts, (answer, at) => {
      if (answer.text.includes('word0')) first ??= at - start;
      if (answer.streaming || !answer.text.trimEnd().endsWith('End.')) return;
      watchers.delete(mention.ts);
      resolve(first);
    });
  });
}

async function enter(name, script, cwd, model) {
  const [slack, watchers] = [(await LoopbackSlack.start()).unlimited(), new Map()];
  // Chat SDK looks the bot up, and would do so for every message if it were unknown.
  slack.users.UBOT = 'countersign';
  slack.onCall = ({ method, args, at }) => {
    if (!method.startsWith('chat.')) return;
    const answer = args.ts ? slack.messages.findLast(({ ts }) => ts === args.ts) : slack.messages.at(-1);
    watchers.get(answer.thread_ts)?.(answer, at);
  };
  const env = script && {
    SLACK_BOT_TOKEN: TOKENS.botToken,
    SLACK_APP_TOKEN: TOKENS.appToken,
    SLACK_API_URL: slack.url,
    MODEL_URL: `${model.origin}/v1`,
  };
  if (!script) writeConfig(cwd, slack, model);
  return { name, slack, watchers, start: () => started(script ? [here(script)] : [BIN, 'start'], { cwd, env }) };
}

async function conversations(contender, turns) {
  const firstTexts = [];
  let begun = 0;
  async function converse() {
    while (begun++ < turns) firstTexts.push(await turn(contender));
  }
  await Promise.all(Array.from({ length: AT_ONCE }, converse));
  return firstTexts;
}

async function startMs(contender) {
  await contender.program?.kill();
  const start = performance.now();
  contender.program = await contender.start();
  return { start: performance.now() - start };
}

async function flatOut(contender) {
  const { program, slack } = contender;
  const [cpu, start] = [await program.cpuMs(), performance.now()];
  await conversations(contender, TURNS_IN_ROUND);
  const [rate, memory] = [(1000 * TURNS_IN_ROUND) / (performance.now() - start), program.megabytes()];
  // Reactions go on after the answer, and their cost counts.
  await sleep(1500);
  for (const list of [slack.messages, slack.calls]) list.length = 0;
  return { rate, memory, cpu: ((await program.cpuMs()) - cpu) / TURNS_IN_ROUND };
}

export async function benchPeers(cwd) {
  if (!existsSync(here('node_modules'))) execSync('npm ci --ignore-scripts', { cwd: here('.'), stdio: 'inherit' });
  const model = await LoopbackModel.start();
  const field = [
    await enter('Countersign', undefined, cwd, model),
    await enter('relay', 'relay.js', cwd, model),
    await enter('Chat SDK', 'chat-sdk.js', cwd, model),
  ];

  /** Returns a way to print one figure's median for each of them, and to get them. */
  async function measure(rounds, sample) {
    const samples = field.map(() => []);
    for (let round = 0; round < rounds; round++)
      for (const [index, contender] of field.entries()) samples[index].push(await sample(contender));
    model.requests.length = 0;
    return (key, label, unit) => {
      const [own, relay, peer] = samples.map((own) => median(own.map((one) => one[key])));
      const each = [own, relay, peer].map((value, index) => `${field[index].name} ${value.toFixed(1)}`);
      report(`${label}, ${unit}: ${each.join(', ')}`);
      return { label, ofPeer: own / peer, ofRelay: own / relay, behindRelay: own - relay };
    };
  }
  const againstPeer = ({ label, ofPeer }, target) => judge(label, ofPeer, "times Chat SDK's", target);
  async function memoryAtRest(when) {
    await sleep(REST_MS);
    const figures = await measure(1, ({ program }) => ({ memory: program.megabytes() }));
    const memory = figures('memory', `memory at rest ${when}`, 'MB');
    againstPeer(memory, 1);
    return memory;
  }

  try {
    againstPeer((await measure(STARTS, startMs))('start', 'start to connected', 'ms'), 1.25);
    const idle = await memoryAtRest('after start');
    judge(idle.label, idle.ofRelay, "times the relay's", Number.parseInt(process.versions.node, 10) >= 24 ? 1.25 : 1.4);

    model.fallback = () => WORDS;
    await measure(1, flatOut);
    const loaded = await measure(ROUNDS, flatOut);
    againstPeer(loaded('cpu', 'CPU for a turn', 'ms'), 0.35);
    againstPeer(loaded('rate', 'turns', 'a second'), { least: 2.8 });
    againstPeer(loaded('memory', 'memory under load', 'MB'), 1);

    model.fallback = () => WORDS.flatMap((word, n) => [word, sleep(TOKEN_MS * (n + 1))]);
    const paced = await measure(1, async (contender) => {
      const cpu = await contender.program.cpuMs();
      // Spread evenly over the length of an answer, so that 20 are under way at any time.
      const gap = (WORDS.length * TOKEN_MS) / AT_ONCE;
      const turns = Array.from({ length: PACED_TURNS }, (_, n) => sleep(n * gap).then(() => turn(contender)));
      const first = median(await Promise.all(turns));
      return { first, cpu: ((await contender.program.cpuMs()) - cpu) / PACED_TURNS };
    });
    const first = paced('first', 'mention to first text at 50 tokens a second', 'ms');
    judge(first.label, first.behindRelay, 'ms behind the relay', 8);
    paced('cpu', 'CPU for a turn at 50 tokens a second', 'ms');
    await memoryAtRest('after the load');
  } finally {
    await Promise.all(field.map(({ program }) => program?.kill()));
    for (const server of [model, ...field.map(({ slack }) => slack)]) server.close();
  }
}

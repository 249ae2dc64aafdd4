// What a plain Slack turn asks of SQLite in the built program, with reactions and Slack's agent status on.
import { setTimeout as sleep } from 'node:timers/promises';
import { LoopbackModel } from '../test/platforms/model.js';
import { LoopbackSlack } from '../test/platforms/slack.js';
import { BIN } from '../test/support/program.js';
import { started, WORDS, writeConfig } from './bot.js';
import { judge, median, report } from './figures.js';

const [TURNS, SLOW_TURNS, TURNS_AT_ONCE, AT_ONCE] = [15, 3, 200, 20];
const TOKEN_MS = 20;
/** Longer than the end of a turn waits to share a commit. */
const SETTLE_MS = 400;

export async function benchStatements(cwd) {
  const [model, slack] = await Promise.all([LoopbackModel.start(), LoopbackSlack.start()]);
  slack.hasAgentView = true;
  writeConfig(cwd, slack.unlimited(), model);
  const bot = await started(['--import', new URL('sql-probe.js', import.meta.url).href, BIN, 'start'], { cwd });

  const waiting = new Map();
  slack.onCall = ({ method, args }) => {
    if (method === 'reactions.add' && args.name === 'white_check_mark') waiting.get(args.timestamp)?.();
  };
  function turn(options) {
    slack.mention('hello', options);
    const { ts } = slack.messages.at(-1);
    return new Promise((resolve) => waiting.set(ts, () => resolve(ts)));
  }

  let asked = 0;
  async function count(work) {
    await work();
    await sleep(SETTLE_MS);
    bot.child.kill('SIGUSR2');
    return JSON.parse((await bot.printed(new RegExp(`sql ${++asked} (\\S+)\\.\n`)))[1]);
  }

  function show(name, figure) {
    judge(`${name}, statements`, figure('statements'), 'for a turn', 35);
    judge(`${name}, commits`, figure('commits'), 'for a turn', 5);
    report(`with begin and commit as statements too: ${figure('all').toFixed(1)}`);
  }

  async function oneAtATime(name, turns, options) {
    const samples = [];
    while (samples.length < turns) samples.push(await count(() => turn(options)));
    show(name, (key) => median(samples.map((sample) => sample[key])));
  }

  try {
    model.fallback = () => WORDS;
    // A person's first turn also stores their name.
    const thread = await turn();
    await count(() => sleep(1000));
    await oneAtATime('a new thread', TURNS);
    await oneAtATime('a later turn in a thread', TURNS, { thread });

    let begun = 0;
    const converse = async () => {
      while (begun++ < TURNS_AT_ONCE) await turn();
    };
    const total = await count(() => Promise.all(Array.from({ length: AT_ONCE }, converse)));
    show(`${AT_ONCE} at once`, (key) => total[key] / TURNS_AT_ONCE);

    model.fallback = () => WORDS.flatMap((word, n) => [word, sleep(TOKEN_MS * (n + 1))]);
    await oneAtATime('a new thread at 50 tokens a second', SLOW_TURNS);
  } finally {
    await bot.kill();
    for (const server of [model, slack]) server.close();
  }
}

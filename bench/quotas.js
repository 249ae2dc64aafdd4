// Five loads on a Slack that allows only the least that its tiers promise, each with approvals asked for in its midst.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { call } from '../test/platforms/model.js';
import { withBot } from './bot.js';
import { judge, report } from './figures.js';

const GIVE_UP_MS = 180_000;
const WORDS_A_SECOND = 50;
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const seconds = (ms) => ms / 1000;
const wordsOf = (text) => text.match(/\bw\d+\b/g)?.join(' ') ?? '';

/** People who ask, and what they see when. */
class Workspace {
  #jobs = [];
  #watchers = new Set();

  constructor({ slack, model }) {
    this.slack = slack;
    slack.quotas.isLifted = false;
    slack.postBurst = 1;
    Object.assign(slack.latency, { minMs: 20, maxMs: 150 });
    slack.hasAgentView = true;
    slack.onCall = () => {
      for (const watcher of this.#watchers) watcher();
    };
    model.fallback = ({ messages }) => {
      if (messages.at(-1).role === 'tool') return ['Done.'];
      return this.#jobs[/job (\d+)/.exec(JSON.stringify(messages.at(-1).content))[1]]();
    };
  }

  /** When Slack first showed that. */
  when(isShown) {
    return new Promise((resolve) => {
      const timer = setTimeout(() => resolve(Infinity), GIVE_UP_MS).unref();
      const watcher = () => {
        if (!isShown()) return;
        this.#watchers.delete(watcher);
        clearTimeout(timer);
        resolve(performance.now());
      };
      this.#watchers.add(watcher);
      watcher();
    });
  }

  #ask({ user, channel }, script) {
    this.slack.users[user] ??= user;
    if (channel) this.slack.channels[channel] = channel;
    const text = `job ${this.#jobs.push(script) - 1}`;
    return channel ? this.slack.mention(text, { user, channel }) : this.slack.dm(text, { user });
  }

  /** How long after the model's end each word was there, once and in order. */
  async answer(place, lengthS) {
    const tokens = times(lengthS * WORDS_A_SECOND, (n) => `w${n}${n % 12 === 11 ? '. ' : ' '}`);
    let endedAt;
    const question = await this.#ask(place, () => {
      const pauses = tokens.map((_, n) => sleep((n * 1000) / WORDS_A_SECOND));
      pauses.at(-1).then(() => (endedAt = performance.now()));
      return tokens.flatMap((token, n) => [pauses[n], token]);
    });
    const replies = () => this.slack.repliesTo(question);
    const whole = wordsOf(tokens.join(''));
    const isWhole = () =>
      endedAt &&
      wordsOf(
        replies()
          .map(({ shown }) => shown)
          .join(' '),
      ) === whole;
    const wholeAt = await this.when(() => isWhole() && !replies().some(({ streaming }) => streaming));
    return { lateMs: wholeAt - endedAt, messages: replies().length };
  }

  /** How long a card took after the model's call, which follows a sentence, and its change after a click. */
  async approval(place) {
    let calledAt;
    const question = await this.#ask(place, () => {
      calledAt = performance.now();
      return ['I will write that file.', call('write_file', { path: `${calledAt}.txt`, content: 'x' })];
    });
    const find = () => this.slack.repliesTo(question).find((message) => this.slack.buttons(message).length > 0);
    const cardMs = (await this.when(find)) - calledAt;
    const card = find();
    await sleep(1000);
    const clickedAt = performance.now();
    this.slack.click(card, 'Allow once');
    return { cardMs, changeMs: (await this.when(() => this.slack.buttons(card).length === 0)) - clickedAt };
  }
}

/** Runs a load on a bot that has just started, with an approval every 5 seconds, or three at once. */
async function underLoad(cwd, name, load, cardsAtOnce = 1) {
  const dir = join(cwd, name.replaceAll(/\W/g, ''));
  mkdirSync(dir);
  const slackSettings = { dmPolicy: 'open', allowFrom: ['*'] };
  await withBot(dir, { slack: slackSettings }, async (stage) => {
    const workspace = new Workspace(stage);
    const rounds = times(cardsAtOnce > 1 ? 2 : 6, async (round) => {
      await sleep(2000 + round * 5300 * cardsAtOnce);
      const asked = times(cardsAtOnce, (n) => workspace.approval({ user: `UCARD${round}X${n}`, channel: 'C0' }));
      return (await Promise.all(asked)).sort((a, b) => a.cardMs - b.cardMs);
    });
    console.log(name);
    await load(workspace);
    const cards = (await Promise.all(rounds)).flatMap((round) => round.map((card, ahead) => ({ ...card, ahead })));
    const slowest = (measure) => seconds(Math.max(...cards.map(measure)));
    judge(
      '  the slowest card, less 1 s for each ahead of it',
      slowest(({ cardMs, ahead }) => cardMs - ahead * 1000),
      's',
      2,
    );
    judge(
      '  the slowest change after a click',
      slowest(({ changeMs }) => changeMs),
      's',
      2,
    );
    const { calls } = stage.slack;
    const refused = calls.filter(({ retryAfter }) => retryAfter);
    const share = `  ${refused.length} of ${calls.length} calls got 429`;
    if (name === ONE_CHANNEL) judge(share, (100 * refused.length) / calls.length, '%', 5);
    else report(share);
  });
}

function latest(answers) {
  const split = answers.filter(({ messages }) => messages > 1).length;
  report(`  ${split} of ${answers.length} answers went on in a new message`);
  return seconds(Math.max(...answers.map(({ lateMs }) => lateMs)));
}

const ONE_CHANNEL = '100 mentions in one channel';
const WHOLE = "  the last is whole after the model's end";

export async function benchQuotas(cwd) {
  const crowd = (workspace, count, channelOf, lengthS) =>
    Promise.all(times(count, (n) => workspace.answer({ user: `U${n}`, channel: channelOf(n) }, lengthS))).then(latest);

  await underLoad(cwd, '10 answers of 30 s in DMs', async (workspace) =>
    judge(WHOLE, await crowd(workspace, 10, () => undefined, 30), 's', 3),
  );
  await underLoad(cwd, '10 answers of 30 s in threads of one channel', async (workspace) =>
    judge(WHOLE, await crowd(workspace, 10, () => 'C0', 30), 's', 3),
  );
  await underLoad(cwd, 'One person sends 30 mentions', async (workspace) => {
    async function timeOf(user) {
      const start = performance.now();
      await workspace.answer({ user, channel: 'C0' }, 4);
      return seconds(performance.now() - start);
    }
    const alone = await timeOf('UALONE');
    const flood = Promise.all(times(30, () => workspace.answer({ user: 'UFLOOD', channel: 'C0' }, 4)));
    const others = await Promise.all(times(3, (n) => sleep(500 + n * 3000).then(() => timeOf(`U${n}`))));
    judge('  the slowest of three others is later than one alone by', Math.max(...others) - alone, 's', 3);
    report(`  the last of the 30 is whole after ${latest(await flood).toFixed(1)} s`);
  });
  await underLoad(cwd, '100 mentions in 20 channels', async (workspace) =>
    judge(WHOLE, await crowd(workspace, 100, (n) => `C${n % 20}`, 10), 's', 15),
  );
  await underLoad(
    cwd,
    ONE_CHANNEL,
    async (workspace) => report(`${WHOLE}: ${(await crowd(workspace, 100, () => 'C0', 10)).toFixed(0)} s`),
    3,
  );
}

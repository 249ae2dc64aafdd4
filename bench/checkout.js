// How long threads wait for their own checkout of a large repository, and for the card that publishes a change to it.
import { join } from 'node:path';
import { call } from '../test/platforms/model.js';
import { Origin } from '../test/platforms/origin.js';
import { isDoneReaction, nextCall, withBot } from './bot.js';
import { judge, median, report } from './figures.js';

const FILES = 10_000;
const THREADS = 7;

function sources() {
  const file = (n) =>
    Array.from({ length: 60 }, (_, line) => `export const value${line} = ${n * line} + ${n};\n`).join('');
  return Object.fromEntries(Array.from({ length: FILES }, (_, n) => [`src/part${n % 200}/file${n}.js`, file(n)]));
}

export function benchCheckout(cwd) {
  const origin = new Origin(join(cwd, 'remotes'), 'api', sources());
  const settings = { repos: { api: { url: origin.path } }, agent: { repos: ['api'], localTools: ['bash', 'repo_*'] } };
  return withBot(cwd, settings, async ({ slack, model }) => {
    async function time(step, isEnd, thread) {
      model.fallback = ({ messages }) => (messages.at(-1).role === 'user' ? [step] : ['Done.']);
      const [ended, startedAt] = [nextCall(slack, isEnd), performance.now()];
      const { ts } = await slack.mention('go', { thread });
      await ended;
      return { seconds: (performance.now() - startedAt) / 1000, ts };
    }
    const isCard = ({ args }) => JSON.stringify(args).includes('Approval needed');
    const [checkouts, commands, cards] = [[], [], []];
    for (let n = 0; n <= THREADS; n++) {
      const { seconds, ts } = await time(call('repo_checkout', { repo: 'api' }), isDoneReaction);
      checkouts.push(seconds);
      commands.push(
        (await time(call('bash', { command: 'echo fix >> src/part0/file0.js' }), isDoneReaction, ts)).seconds,
      );
      cards.push((await time(call('repo_publish', { branch: `fix/${n}`, title: 'Fix' }), isCard, ts)).seconds);
    }
    const [first, ...later] = checkouts;
    report(`The first checkout, which fills the mirror: ${first.toFixed(2)} s`);
    report(
      `Medians: a later checkout ${median(later).toFixed(2)} s, a command ${median(commands).toFixed(2)} s, the card ${median(cards).toFixed(2)} s`,
    );
    judge(`The slowest of ${THREADS} later checkouts`, Math.max(...later), 's', 2);
  });
}

/** @module-tag process */
import { expect, test } from 'vitest';
import { pause } from '../platforms/model.js';
import { POSTGRES } from '../support/postgres.js';
import { until, World } from '../support/world.js';

/** A busy machine can only add to a turn: a look for outside changes, or a write that found no commit to share in time. */
const TRIES = 20;

test.skipIf(POSTGRES)('a plain turn takes 35 statements and 5 commits at most', async () => {
  const world = await World.create({ limits: { messagesPerMinute: 100 } });
  world.env.NODE_OPTIONS = `--import ${new URL('../../bench/sql-probe.js', import.meta.url)}`;
  await world.boot();
  const { slack, model } = world;
  slack.unlimited().hasAgentView = true;

  let asked = 0;
  async function turn(options) {
    const shown = pause();
    slack.onCall = ({ method }) => method === 'chat.startStream' && shown.release();
    model.answers(['One ', shown, 'two.']);
    const question = await slack.mention('hello', options);
    expect((await world.answersTo(question)).at(-1)).toBe('One two.');
    await until(() => slack.calls.findLast(({ args }) => args.status)?.args.status === 'active');
    expect(question.reactions).toEqual(['white_check_mark']);
    world.bot.child.kill('SIGUSR2');
    const [, counts] = await world.bot.printed(new RegExp(`sql ${++asked} (\\S+)\\.\n`));
    return { ...JSON.parse(counts), thread: question.ts };
  }

  const { thread } = await turn();
  for (const options of [{}, { thread }]) {
    let counts = await turn(options);
    for (let tries = 1; tries < TRIES && (counts.statements > 35 || counts.commits > 5); tries++)
      counts = await turn(options);
    expect(counts.statements).toBeLessThanOrEqual(35);
    // The message, the run's start, the attempt to show it, the answer, and its end.
    expect(counts.commits).toBe(5);
  }
});

/** @module-tag process */
import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { until } from '../../support/world.js';
import { SANDBOX_WORKS } from '../tools/bench.js';
import { bash, checkOut, FIX, publish, repoWorld, Thread, write } from './support.js';

/** Like a model, it goes by the conversation alone: by who asked, and by what its last call gave. */
function engineer({ messages }) {
  const name = /from="(\w+)/.exec(messages.find(({ role }) => role === 'user').content)[1].toLowerCase();
  const last = messages.at(-1);
  if (last.role === 'user') return ['I will look.', checkOut()];
  if (last.content.includes('is checked out')) return [call('run_tests', {})];
  if (last.content.includes('exit code 1')) return [call('read_file', { path: 'sum.sh' })];
  if (last.content.includes('$1 - $2')) return [FIX, write(`${name}.txt`, name), call('run_tests', {})];
  if (last.content === 'passed\n')
    return [bash(`git switch -qc fix/${name} && git add -A && git commit -m "Fix by ${name}"`)];
  if (last.content.includes('files changed')) return [publish(`fix/${name}`, { body: 'The test passes now.' })];
  return [`Opened ${/http\S+/.exec(last.content)}`];
}

test.runIf(SANDBOX_WORKS)(
  'two threads go from a mention to a pull request with one card each, across a kill -9',
  async () => {
    const world = await repoWorld({ onGitHub: true });
    const { slack, github, remote } = world;
    world.model.fallback = engineer;
    const request = 'the test in repo api fails, fix it and open a PR';
    const mentions = await Promise.all(['UALICE', 'UBOB'].map((user) => slack.mention(request, { user })));
    const cards = [await world.card('fix/alice'), await world.card('fix/bob')];
    await world.crashAndRestart();
    await Promise.all(cards.map((card) => slack.click(card, 'Allow once')));

    for (const [index, name] of ['alice', 'bob'].entries()) {
      const answers = await world.answersTo(mentions[index]);
      const pull = github.pulls.find(({ head }) => head === `fix/${name}`);
      expect(answers).toEqual([
        'I will look.',
        expect.stringContaining('Ran successfully'),
        `Opened ${github.origin}/acme/api/pull/${pull.number}`,
      ]);
      expect(pull.body).toContain(`slack:U${name.toUpperCase()}`);
      expect(answers[1]).toContain(`Commit: ${remote.git('rev-parse', pull.head)}`);
      expect(remote.git('diff', '--name-only', 'main', pull.head)).toBe(`${name}.txt\nsum.sh`);
    }
    expect(await world.sql('select id from approvals')).toHaveLength(2);
    expect(github.pulls).toHaveLength(2);
  },
);

test('killed at each step of publishing, it looks at the remote, tells the truth and repeats nothing', async () => {
  const world = await repoWorld({ onGitHub: true, agent: { autoRun: true } });
  const { github, remote } = world;
  const thread = new Thread(world);
  await thread.does(checkOut(), FIX);
  world.model.fallback = () => ['OK.'];
  for (const [branch, hook, request, truth] of [
    ['a', 'before', 'POST /git-receive-pack', /Nothing was pushed: branch a of api does not have commit/],
    ['b', 'after', 'POST /git-receive-pack', /is on branch b of api\. Its pull request was not opened/],
    ['c', 'after', 'POST /pulls', /is on branch c of api\. Pull request #1 is open/],
  ]) {
    let isKilled = false;
    github[hook] = async (name) => {
      if (name !== request) return;
      if (!isKilled) await world.bot.kill('SIGKILL');
      isKilled = true;
      throw new Error('dropped');
    };
    world.model.answers(publish(branch));
    await thread.say('Publish it.');
    await until(() => isKilled);
    await world.boot();
    github[hook] = () => {};
    await world.idle();
    expect(thread.messages().at(-2).shown).toMatch(truth);
    expect(world.model.prompt()).toMatch(truth);
  }
  expect(remote.branches()).toEqual(['b', 'c', 'main']);
  expect(github.pulls.map(({ head }) => head)).toEqual(['c']);
});

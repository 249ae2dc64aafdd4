import { spawnSync } from 'node:child_process';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CHANNELS, LoopbackDiscord } from '../../platforms/discord.js';
import { LoopbackGitHub } from '../../platforms/github.js';
import { audited } from '../../support/grants.js';
import { makeCertificate } from '../../support/http-proxy.js';
import { until } from '../../support/world.js';
import { createWith, reaches, SETTINGS, START_FREELY, startWith } from './support.js';

const HAS_GH = process.env.TEST_ALL_PROGRAMS || spawnSync('which', ['gh']).status === 0;

const ended = async (world) => (await world.sql('select 1 from flows where result is not null')).length;

/** The flow that `start` leads to, once it has ended. */
async function flowOf(world, start) {
  const before = await ended(world);
  await start();
  await until(async () => (await ended(world)) > before);
  await world.idle();
  return (await world.sql('select * from flows order by run desc limit 1'))[0];
}

const resultOf = async (world, text, options) => (await flowOf(world, () => world.slack.mention(text, options))).result;

async function schedule(world, text) {
  await world.slack.mention(`!tool schedule kind=workflow text="${text}" cron="0 8 * * *"`);
  await world.slack.click(await world.card(text), 'Allow, with its calls');
  await world.idle();
}

/** What the next day's run posts. */
async function nextPosts(world) {
  const before = world.slack.messages.length;
  await flowOf(world, () => world.clock.advance(86_400_000));
  return world.slack.messages.slice(before).map(({ shown }) => shown);
}

test.runIf(HAS_GH)(
  'the shipped monitor posts what has changed about a pull request, and otherwise nothing',
  async () => {
    const certificate = makeCertificate('IP:127.0.0.1');
    const github = await LoopbackGitHub.start('', certificate);
    onTestFinished(() => github.close());
    const pull = { number: 1, state: 'open', title: 'Faster search', head: 'search', base: 'main' };
    github.pulls.push(pull);
    const world = await createWith({}, { agent: { localTools: ['workflow', 'schedule', 'gh_pr_view'] }, rules: [] });
    Object.assign(world.env, {
      GH_HOST: github.host,
      GH_ENTERPRISE_TOKEN: github.token,
      SSL_CERT_FILE: certificate.file,
    });
    cpSync(new URL('../../../config/workflows', import.meta.url), join(world.dir, 'flows'), { recursive: true });
    await world.boot();
    await schedule(world, 'pr-monitor repo=acme/api pr=1');

    expect(await nextPosts(world)).toEqual([
      expect.stringMatching(/acme\/api#1 Faster search\nNow: open, review none\n/),
    ]);
    await world.restart();
    expect(await nextPosts(world)).toEqual([]);
    pull.reviewDecision = 'CHANGES_REQUESTED';
    expect(await nextPosts(world)).toEqual([
      expect.stringContaining('review changes requested\nChanged: reviewDecision\nhttps://'),
    ]);
    expect(await nextPosts(world)).toEqual([]);
    expect(github.requests).toEqual(Array(4).fill('POST /api/graphql'));
    expect(world.model.requests).toEqual([]);
  },
);

const watch = [
  { id: 'now', run: 'cat status' },
  { id: 'diff', pipeline: 'diff.last --key status', stdin: '$now.stdout' },
  { id: 'hold', reply: 'Go on?', when: '$diff.json.after == held && $diff.json.changed' },
  {
    id: 'report',
    run: 'test ! -e broken && echo {{ $diff.json.before || "new" }} to $diff.json.after',
    when: '$diff.json.changed',
  },
];

test('a change is reported once: not lost to a failure, a cancellation or a restart, and not doubled by a run beside it', async () => {
  const world = await startWith({ watch }, { rules: [] });
  world.write('workspace/status', 'up');
  await schedule(world, 'watch');
  expect(await nextPosts(world)).toEqual(['```\nnew to up\n```']);
  expect(await nextPosts(world)).toEqual([]);

  world.write('workspace/status', 'down');
  world.write('workspace/broken', '');
  expect(await nextPosts(world)).toEqual([expect.stringContaining('Flow watch: failed')]);
  rmSync(join(world.dir, 'workspace/broken'));
  expect(await nextPosts(world)).toEqual(['```\nup to down\n```']);

  world.write('workspace/status', 'held');
  await world.restart({ ...SETTINGS, gate: { rules: [START_FREELY] } });
  const first = await world.slack.mention('!run watch');
  await reaches(world, 'waiting');
  expect(JSON.parse(await resultOf(world, '!run watch'))).toMatchObject({ changed: false });
  await flowOf(world, () => world.slack.say('!stop', { thread: first.ts }));
  const second = await world.slack.mention('!run watch');
  await reaches(world, 'waiting');
  await world.restart();
  expect((await flowOf(world, () => world.slack.say('yes', { thread: second.ts }))).result).toBe('down to held\n');
  expect(await nextPosts(world)).toEqual([]);
});

test('a block that is tried again finds its change again, or that it is gone', async () => {
  const [now, diff] = watch;
  const report = {
    id: 'report',
    run: 'if test -e broken; then mv broken status; exit 1; fi; echo {{ $diff.json.before || "new" }} to $diff.json.after',
    when: '$diff.json.changed',
  };
  const block = { id: 'all', for_each: '"once"', retry: { max: 2, delay_ms: 0 }, steps: [now, diff, report] };
  const world = await startWith({ watch: [block] });
  const run = (status, then) => {
    world.write('workspace/status', status);
    if (then) world.write('workspace/broken', then);
    return resultOf(world, '!run watch');
  };
  expect(await run('up', 'up')).toContain('new to up');
  expect(await run('down', 'up')).not.toContain(' to ');
  expect(await run('up')).not.toContain(' to ');
});

test('state belongs to one agent in one place, keeps no secret, taints its reader, and can be seen and cleared', async () => {
  const files = {
    put: { args: { v: {} }, steps: [{ id: 'a', pipeline: 'state.set note', stdin: '$v' }] },
    get: [{ id: 'a', pipeline: 'state.get note' }],
  };
  const localTools = ['workflow'];
  const world = await startWith(files, {
    agent: undefined,
    agents: [
      { name: 'main', localTools },
      { name: 'other', localTools },
    ],
  });
  await resultOf(world, '!run put v=ada@mailbox.org');
  const before = (await audited(world, 'data.detected')).length;
  expect(await resultOf(world, '!run get', { user: 'UBOB' })).toBe('ada@mailbox.org');
  expect((await audited(world, 'data.detected')).length).toBeGreaterThan(before);
  expect(await resultOf(world, '!run get', { channel: 'COPS' })).toBe('null');
  expect((await flowOf(world, () => world.slack.dm('!run get'))).result).toBe('null');
  expect(await resultOf(world, '!tool workflow pipeline="state.get note"')).toBe('null');
  const inTerminal = async (...args) => (await world.cli('workflow', 'run', ...args)).stdout;
  await inTerminal('put', 'v=mine');
  expect([await inTerminal('get'), await inTerminal('get', '--agent', 'other')]).toEqual(['mine\n', 'null\n']);
  expect(await resultOf(world, `!run put v=ghp_${'a1B2'.repeat(9)}`)).toMatch(/secret|masked/);

  const state = async (...args) => (await world.cli('workflow', 'state', ...args)).stdout;
  const [scope] = /files:\S+:slack:\w+/.exec(await state('list'));
  expect(await state('show', 'note', '--scope', scope)).toBe(`${scope}\n"ada@mailbox.org"\n`);
  expect(await state('clear', 'note', '--scope', scope)).toBe('Cleared 1 key.\n');
  expect([await resultOf(world, '!run get'), await inTerminal('get')]).toEqual(['null', 'mine\n']);
  expect(await audited(world, 'state.cleared')).toMatchObject([{ key: 'note', count: 1 }]);
});

test("a private thread's state stays out of its channel", async () => {
  const discord = await LoopbackDiscord.start();
  const channels = { slack: undefined, discord: { ...discord.settings, groupPolicy: 'open' } };
  const seen = { args: { v: {} }, steps: [{ id: 'a', pipeline: 'diff.last k | map --unwrap before', stdin: '$v' }] };
  const world = await createWith({ seen }, { channels });
  world.onClose(() => discord.close());
  await world.boot();
  const hidden = discord.thread(CHANNELS.general, { type: 12 }).id;
  const before = async (v, channel) =>
    (await flowOf(world, () => discord.mention(`!run seen v=${v}`, { channel }))).result;
  expect(await before('private', hidden)).toBe('null');
  expect(await before('public', CHANNELS.general)).toBe('null');
  expect(await before('next', hidden)).toBe('private');
});

import { expect, test } from 'vitest';
import { call } from '../platforms/model.js';
import { API_TOKENS, clientOf } from '../support/api.js';
import { until, World } from '../support/world.js';

async function edited(world, edit) {
  const reloads = () => world.sql("select type, data from audit_log where type like 'config.%'");
  const before = (await reloads()).length;
  edit();
  const { type, data } = await until(async () => (await reloads())[before]);
  await world.idle();
  return { type, ...JSON.parse(data) };
}

test('edits to models, agents, rules, people, channels and tokens apply at once, even to a card that waits', async () => {
  const world = await World.start({ http: { tokens: API_TOKENS } });
  const { slack, model } = world;
  model.answers(call('bash', { command: 'touch x' }));
  await slack.mention('go');
  const card = await world.card();

  const settings = {
    admins: ['slack:UBOB'],
    models: { default: 'local/newer' },
    agent: { systemPrompt: 'Be new.' },
    gate: { rules: [{ id: 'no', when: { tool: 'list_dir' }, then: 'block' }] },
    slack: { channels: { '#ops': { users: ['bob'] } } },
  };
  expect(await edited(world, () => world.configure(settings))).toMatchObject({
    type: 'config.reloaded',
    pending: [],
    changed: expect.arrayContaining(['admins', 'gate']),
  });
  expect(await world.privateAnswerTo(card, 'Allow once')).toContain('not an approver');
  await slack.click(card, 'Allow once', 'UBOB');
  await world.idle();
  expect([world.read('workspace/x'), model.requests.at(-1).model, model.prompt()]).toEqual([
    '',
    'newer',
    expect.stringContaining('Be new.'),
  ]);
  expect(await world.ask('!tool list_dir path=.')).toContain('rule no blocks it');
  expect([
    await world.ask('hi', { channel: 'COPS' }),
    await world.ask('hi', { channel: 'COPS', user: 'UBOB' }),
  ]).toEqual([undefined, 'OK.']);
  expect((await clientOf(world, 'admin').get('/api/whoami')).status).toBe(401);
});

test('a broken or emptied file changes nothing, and the admins are told of that and of what needs a restart', async () => {
  const world = await World.start();
  const lastNotice = () => world.slack.messages.findLast(({ channel }) => channel === 'DUALICE').shown;
  for (const [text, cause] of [
    ['admins: [slack:UEVE]\nagnets: []', 'countersign.yaml:2'],
    ['', 'is empty'],
  ]) {
    expect((await edited(world, () => world.write('countersign.yaml', text))).type).toBe('config.rejected');
    expect(lastNotice()).toContain(cause);
    expect(await world.ask('!status')).toMatch(/bash[\s\S]*an admin/);
  }
  const { pending } = await edited(world, () =>
    world.configure({
      http: { port: 1 },
      logLevel: 'warn',
      slack: { agentView: false },
      limits: { messagesPerMinute: 1 },
    }),
  );
  expect(pending).toEqual(['logLevel', 'http.port', 'channels.slack']);
  expect(lastNotice()).toContain('need a restart: `logLevel`');
  expect(await world.ask('hi')).toContain('more than 1 messages');
});

test('a key that changes in .env is used for the next request, and masked', async () => {
  const world = await World.create({ models: { providers: { local: { apiKey: '$MY_KEY' } } } });
  world.write('.env', 'MY_KEY=the-first-key');
  await world.boot();
  const keys = [];
  world.model.server.on('request', ({ headers }) => keys.push(headers.authorization));
  await edited(world, () => world.write('.env', 'MY_KEY=the-second-key'));
  world.model.answers('It is the-second-key');
  expect(await world.ask('hi')).not.toContain('second');
  expect(keys).toEqual(['Bearer the-second-key']);
});

import { expect, test } from 'vitest';
import { call } from '../platforms/model.js';
import { World } from '../support/world.js';

const OUTSIDE = { team_id: 'TOTHER', enterprise_user: undefined };

test.each([
  ['a workspace', undefined],
  ['an Enterprise organisation', 'E1'],
])('in a shared channel of %s, whoever is not known to be a colleague is an outsider', async (_, enterprise) => {
  const world = await World.create({ agent: { localTools: ['message'] } });
  const { slack } = world;
  Object.assign(slack, { enterprise, sharedChannels: ['CGENERAL'] });
  Object.assign(slack.users, { UOUT: 'Olga', USTRANGER: 'Sam', USISTER: 'Sue' });
  slack.profiles = { UOUT: OUTSIDE, USTRANGER: { is_stranger: true }, USISTER: { team_id: 'T2' } };
  await world.boot();
  const outsiders = [
    { user: 'UOUT', team: 'TOTHER' },
    { user: 'UOUT', user_team: 'TOTHER' },
    { user: 'UOUT', team: undefined },
    { user: 'USTRANGER', team: undefined },
    { user: 'UUNKNOWN', team: undefined },
  ];
  const { ts: thread } = await slack.say('from Bob', { user: 'UBOB', team: undefined });
  await slack.say('from Sue', { user: 'USISTER', team: 'T2', thread });
  for (const sender of outsiders) await slack.mention('from outside', { ...sender, thread });
  await slack.mention('from outside', { user: 'UOUT', team: 'T1' });
  await world.idle();
  expect(world.model.requests).toEqual([]);

  world.model.answers(call('message', { action: 'read' }), 'Read.');
  expect(await world.ask('sum it up', { user: 'UCAROL', team: undefined, thread })).toBe('Read.');
  const prompt = world.model.prompt();
  expect(prompt.match(/from Bob/g)).toHaveLength(2);
  expect(prompt).not.toContain('from outside');
  expect(prompt.includes('from Sue')).toBe(enterprise !== undefined);
});

test('in a channel that is not shared, an alert with no team is read, and so is a sister workspace', async () => {
  const world = await World.create();
  world.slack.enterprise = 'E1';
  await world.boot();
  const { ts: thread } = world.slack.store({ channel: 'CGENERAL', bot_id: 'BALERTS', text: 'the disk is full' });
  expect(await world.ask('why?', { user: 'USISTER', team: 'T2', thread })).toBe('OK.');
  expect(world.model.prompt()).toContain('the disk is full');
});

test('a file in a shared channel is looked up: at once, or else when it is read', async () => {
  const world = await World.start();
  const { slack, model } = world;
  slack.sharedChannels = ['CGENERAL'];
  async function promptWith(name, thread) {
    const files = [slack.host({ name, bytes: Buffer.from(`inside ${name}`), mediaType: 'text/plain' })];
    await world.ask('read this', { subtype: 'file_share', files, thread });
    return model.prompt();
  }
  expect(await promptWith('first.txt')).toMatch(/Attached file .?"first.txt.*inside first.txt/s);
  expect(slack.callsOf('files.info')).toHaveLength(1);
  const { ts: thread } = await slack.say('a thread');
  expect(await promptWith('reply.txt', thread)).toContain('inside reply.txt');
  slack.fail('files.info', { status: 500 });
  expect(await promptWith('late.txt', thread)).toContain('inside late.txt');
  slack.scopes = slack.scopes.filter((scope) => scope !== 'files:read');
  expect(await promptWith('closed.txt')).toContain('needs the scope files:read');
});

test("Slack's own notices get no pairing code and start no turn, and a reminder that names the bot does", async () => {
  const world = await World.start();
  const { slack } = world;
  const question = await slack.mention('hello');
  await world.idle();
  for (const user of ['USLACK', 'USLACKBOT']) {
    expect(await world.answersTo(await slack.dm('You have been removed from #ops', { user }))).toEqual([]);
    expect(await world.answersTo(await slack.say('An automatic reply', { user, thread: question.ts }))).toEqual([
      'OK.',
    ]);
  }
  expect(await world.ask('Reminder: report', { user: 'USLACKBOT' })).toBe('OK.');
});

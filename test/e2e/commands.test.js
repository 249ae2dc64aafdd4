import { expect, test } from 'vitest';
import { call, pause } from '../platforms/model.js';
import { until, World } from '../support/world.js';

test('commands work as text with / or !, and as a slash command with a private answer', async () => {
  const world = await World.start();
  const help = await world.ask('/help');
  for (const name of ['status', 'model', 'new', 'stop', 'approvals', 'tool']) expect(help).toContain(`\`/${name}`);
  expect(await world.ask('!STATUS')).toContain('`local/base`');
  expect(await world.ask('/staus')).toContain('Did you mean "status"?');
  const posts = world.slack.messages.length;
  expect((await world.slack.slash('status')).shown).toContain('You: slack:UALICE, an admin');
  expect((await world.slack.slash('')).shown).toBe(help.replace(/\*\*|`/g, '').replace(/^- /gm, '• '));
  expect((await world.slack.slash('new')).text).toContain('in the thread that you mean');
  expect(world.slack.messages).toHaveLength(posts);
  expect(world.model.requests).toEqual([]);
  expect(await world.ask('/etc is full')).toBe('OK.');
});

test('/new forgets the conversation, and cancels what was waiting', async () => {
  const world = await World.start();
  world.model.answers(call('bash', { command: 'echo tulip' }));
  const { ts: thread } = await world.slack.mention('remember tulip');
  const card = await world.card();
  await world.ask('/new', { thread });
  expect(await world.ask('what do you remember?', { thread })).toBe('OK.');
  expect(world.model.prompt()).not.toContain('tulip');
  expect(card.shown).toContain('Cancelled');
});

test('/stop ends a streaming answer and what is queued behind it', async () => {
  const world = await World.start();
  world.model.answers(['Once upon', pause()]);
  const question = await world.slack.mention('tell a story');
  await until(() => world.slack.repliesTo(question)[0]);
  await world.slack.say('and another', { thread: question.ts });
  await world.slack.say('!stop', { thread: question.ts });
  expect(await world.answersTo(question)).toEqual(['Once upon', 'Stopped 2 runs.']);
  expect(question.reactions).toEqual([]);
  expect(await world.ask('go on', { thread: question.ts })).toBe('OK.');
});

test("a slash /stop kills the sender's running command, and leaves other people's work alone", async () => {
  const world = await World.start();
  await world.slack.mention('/tool bash command=echo other', { user: 'UBOB' });
  world.model.answers([
    call('bash', { command: 'touch started; sleep 600' }),
    call('bash', { command: 'touch never' }),
  ]);
  const question = await world.slack.mention('run them');
  await world.splitCard('touch never');
  const second = await world.card('touch never');
  await world.slack.click(await world.card('sleep 600'), 'Allow once');
  await until(() => world.read('workspace/started') !== undefined);
  expect((await world.slack.slash('stop')).text).toBe('Stopped 1 run.');
  await world.idle();
  expect(second.shown).toContain('Cancelled');
  expect((await world.card('echo other')).shown).toContain('Approval needed');
  expect(await world.ask('what happened?', { thread: question.ts })).toBe('OK.');
  expect(world.model.prompt()).toMatch(/outcome unknown: its run was stopped[\s\S]*slack:UALICE stopped it/);
});

test("/approvals shows a thread its own requests, and an approver's DM working cards for the rest", async () => {
  const world = await World.start();
  const { ts: thread } = await world.slack.mention('/tool bash command=touch private', {
    channel: 'COPS',
    user: 'UBOB',
  });
  await world.card();
  expect(await world.ask('/approvals', { channel: 'COPS', thread })).toContain('touch private');
  expect(await world.ask('/approvals')).toMatch(/^Nothing is waiting for approval here\.\n\n1 more not shown/);
  expect(await world.ask('/approvals', { user: 'UEVE' })).toBe('Nothing is waiting for approval here.');
  await world.slack.dm('!approvals');
  await world.slack.click(await world.card('', 'DUALICE'), 'Allow once');
  await world.idle();
  expect(world.read('workspace/private')).toBe('');
});

test('/tool takes what Slack makes of typed text, and the model learns its result later', async () => {
  const world = await World.start({ agent: { autoRun: true } });
  const typed = "/tool bash command=“echo <http://example.com|example.com> &amp;&amp; echo '```' &gt; f; cat f”";
  const request = await world.slack.mention(typed);
  expect(await world.answersTo(request)).toEqual(['````\nexample.com\n```\n````']);
  expect(world.model.requests).toEqual([]);
  await world.ask('what was that?', { thread: request.ts });
  expect(world.model.prompt()).toMatch(/slack:UALICE used \/tool[\s\S]*example\.com[\s\S]*what was that/);
  expect(await world.ask('/tool bash ls')).toContain('key=value');
  expect(await world.ask('/tool')).toContain('`/tool write_file path=… content=…`');
});

import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { call } from '../platforms/model.js';
import { API_TOKENS, clientOf } from '../support/api.js';
import { linkIn, startWebWorld, Visitor } from '../support/web.js';
import { until } from '../support/world.js';

async function start(settings) {
  const world = await startWebWorld(settings);
  const owner = await Visitor.signIn(linkIn(world.bot.stdout));
  return { world, model: world.model, owner, guest: await Visitor.signInAs(world, 'web:guest') };
}

const outcome = async (sending) => {
  const response = await sending;
  return `${response.status} ${await response.text()}`;
};

test('a file reaches the agent, is served only as a download, and is held to its limits and its sender', async () => {
  const { world, model, owner, guest } = await start({ channels: { web: { mediaMaxMb: 2, mediaMaxFiles: 2 } } });
  const upload = (name, body, channel = 'dm-owner', who = owner) =>
    who.post(`files?${new URLSearchParams({ channel, name, type: 'text/html' })}`, body);
  const idOf = async (...args) => (await (await upload(...args)).json()).id;
  const send = (files, who = owner, channel = 'dm-owner') =>
    outcome(who.post('messages', { channel, nonce: randomUUID(), text: '', files }));

  const request = { nonce: 'once', files: [await idOf('page.html', '<script>tulips</script>')] };
  const { content } = await owner.say('', request);
  expect((await owner.say('', request)).content).toEqual(content);
  await world.idle();
  expect(model.requests).toHaveLength(1);
  expect(model.prompt()).toMatch(/page\.html[\s\S]*tulips/);
  const path = `/web/api/files/dm-owner/${content.files[0].id}`;
  const { headers } = await owner.get(path);
  expect([headers.get('content-type'), headers.get('content-disposition')]).toEqual([
    'application/octet-stream',
    'attachment',
  ]);
  expect((await guest.get(path)).status).toBe(404);

  expect((await upload('big.txt', 'x'.repeat(1_500_000))).status).toBe(200);
  expect(await outcome(upload('huge.txt', 'x'.repeat(2 ** 21 + 1)))).toBe(
    '413 huge.txt is larger than the limit of 2 MB.',
  );
  expect(await outcome(upload('none.txt', ''))).toBe('400 none.txt is empty.');
  expect((await upload('a', 'a', 'dm-owner', guest)).status).toBe(404);
  expect(await send(['a', 'b', 'c'])).toBe('400 A message takes 2 files at most.');
  const shared = await idOf('a', 'a', 'general');
  expect(await send([shared], guest, 'general')).toMatch(/^400 An attached file/);
  expect(await send([shared])).toMatch(/^400 An attached file/);

  // Files that are never sent don't pile up, and one that was sent stays.
  for (let n = 0; n < 22; n++) await idOf('a', 'a');
  expect(await world.sql("select key from channel_state where key like 'file/%'")).toHaveLength(21);
  expect((await owner.get(path)).status).toBe(200);
});

test('a reaction and an edit reach the agent by name, start no turn, and only the author edits', async () => {
  const { world, model, owner, guest } = await start();
  await world.sql("insert into users (person, name, role, created_at) values ('web:guest', 'Dana', 'member', 1)");
  const { id } = await guest.say('@countersign deploy on Monday', { channel: 'general' });
  await world.idle();
  const thread = { channel: 'general', thread: id };
  const answer = (await guest.read(thread)).messages.at(-1);
  const react = (who, emoji, present) =>
    who.post('reactions', { ...thread, id: answer.id, nonce: randomUUID(), emoji, present });
  const edit = (who, text, ref = { channel: 'general', id }) =>
    outcome(who.post('edits', { ...ref, nonce: randomUUID(), text }));

  for (const who of [guest, guest, owner]) await react(who, '👍', true);
  await react(owner, '👍', false);
  expect((await react(guest, '✅', true)).status).toBe(400);
  expect(await edit(owner, 'mine now')).toBe('403 You can edit only your own messages.');
  expect(await edit(guest, 'not so', { ...thread, id: answer.id })).toMatch(/^403/);
  expect(await edit(guest, ' ')).toBe('400 A message needs some text, or a file.');
  expect(await edit(guest, '@countersign deploy on Friday')).toMatch(/^200/);
  await world.idle();
  expect((await owner.read(thread)).messages).toMatchObject([
    { content: { text: '@countersign deploy on Friday' }, editedAt: expect.any(Number) },
    { reactedBy: { '👍': ['guest'] } },
  ]);
  expect(model.requests).toHaveLength(1);

  await guest.say('when?', thread);
  await world.idle();
  expect(model.prompt().match(/"event":"\w+"/g)).toEqual(
    ['reacted', 'reacted', 'unreacted', 'edited'].map((what) => `"event":"${what}"`),
  );
  expect(model.prompt()).toMatch(/"reacted","by":"[^}]*Dana[\s\S]*"detail":"deploy on Friday"/);
});

test('a long answer is one message, and waiting work can be stopped after a restart, and from elsewhere', async () => {
  const { world, model, owner } = await start({ http: { tokens: API_TOKENS } });
  const long = 'A line of the answer.\n'.repeat(1400).trim();
  model.answers(long, call('bash', { command: 'true' }));
  await owner.say('tell me all');
  await world.idle();
  expect((await owner.texts()).map(({ length }) => length)).toEqual([11, long.length]);

  await owner.say('now run it');
  await until(async () => (await owner.read()).activity === 'waiting');
  await world.restart();
  expect((await owner.read()).activity).toBe('waiting');
  const [{ uid }] = await world.sql("select uid from runs where status = 'waiting'");
  for (let times = 0; times < 2; times++) await clientOf(world, 'admin').post(`/api/runs/${uid}/cancel`);
  await world.idle();
  await until(async () => (await owner.read()).activity === 'idle');
  const notices = (await owner.read()).messages.filter(({ content }) => content.card?.title === 'Stopped');
  expect(notices.map(({ content }) => content.card.summary[0][0])).toEqual([
    { person: 'api:admin', name: 'Token admin' },
  ]);

  // Said to the channel, it stops the sender's work in its threads too.
  const { id } = await owner.say('/tool bash command=true', { channel: 'ops' });
  await owner.card({ channel: 'ops', thread: id });
  await owner.say('/stop', { channel: 'ops' });
  await world.idle();
  expect((await owner.texts({ channel: 'ops', thread: id })).at(-1)).toBe('Stopped');
});

test('Stop is offered while only a background command runs', async () => {
  const { world, model, owner } = await start({ agent: { autoRun: true } });
  model.answers(call('bash', { command: 'sleep 600', background: true }), 'Started.');
  await owner.say('go');
  await until(async () => (await world.sql("select 1 from runs where waits_for = 'command'")).length > 0);
  await until(async () => (await owner.texts()).includes('Started.'));
  await owner.say('and meanwhile?');
  await until(async () => (await world.sql("select 1 from runs where status = 'done'")).length > 0);
  expect((await owner.read()).activity).toBe('working');
  await owner.say('/stop');
  await until(async () => (await owner.read()).activity === 'idle');
});

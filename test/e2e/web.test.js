import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { POSTGRES } from '../support/postgres.js';
import { linkIn, linkTo, startWebWorld, Visitor } from '../support/web.js';
import { until, World } from '../support/world.js';

const APPEND = '/tool bash command="echo ran >> log"';

async function signedIn(settings) {
  const world = await startWebWorld(settings);
  return { world, owner: await Visitor.signIn(linkIn(world.bot.stdout)) };
}

// The only test that uses the default port.
function isFree(port) {
  const probe = createServer().listen(port, '127.0.0.1');
  return once(probe, 'listening').then(
    () => once(probe.close(), 'close'),
    () => false,
  );
}

test.skipIf(POSTGRES)(
  'in an empty folder, start offers the local chat, admits it has no model, and runs an approved /tool',
  async ({ skip }) => {
    skip(!(await isFree(3693)), 'the default port is taken, perhaps by npm start');
    const world = await World.create();
    rmSync(join(world.dir, 'countersign.yaml'));
    await world.boot();
    expect(world.origin).toBe('http://127.0.0.1:3693');
    expect(world.bot.stdout).toContain('No model is set up');
    const owner = await Visitor.signIn(linkIn(world.bot.stdout));
    expect(await (await owner.get('/')).text()).toContain('<title>Countersign</title>');

    await owner.say('hello');
    await world.idle();
    expect(await owner.texts()).toEqual(['hello', expect.stringMatching(/No model is set up[\s\S]*\/tool/)]);

    await owner.say(APPEND);
    const card = await owner.card();
    expect(world.read('workspace/log')).toBeUndefined();
    await owner.click(card, 'Allow once');
    await world.idle();
    expect(world.read('workspace/log')).toBe('ran\n');
    expect(world.model.requests).toEqual([]);
  },
);

test.skipIf(POSTGRES)('with no model in the config, the first chat model of a local Ollama answers', async () => {
  const world = await World.create();
  world.write('countersign.yaml', 'http: { port: 0 }');
  world.model.tags = ['nomic-embed-text', 'qwen3:8b'];
  world.model.answers('Hello from Ollama.');
  await world.boot();
  expect(world.bot.stdout).toContain('Model: ollama/qwen3:8b');
  const owner = await Visitor.signIn(linkIn(world.bot.stdout));
  await owner.say('hello');
  await world.idle();
  expect(await owner.texts()).toEqual(['hello', 'Hello from Ollama.']);
  expect(world.model.requests.map(({ model }) => model)).toEqual(['qwen3:8b']);
});

test('a link works once, and login prints a new one', async () => {
  const { world } = await signedIn();
  const again = await fetch(linkIn(world.bot.stdout), { redirect: 'manual' });
  expect([again.status, again.headers.get('set-cookie')]).toEqual([401, null]);
  expect(await again.text()).toContain('countersign login');

  const owner = await Visitor.signIn(linkTo(world, (await world.cli('login')).stdout));
  expect(await (await owner.get('/web/api/profile')).json()).toMatchObject({ person: 'web:owner' });
});

test('every route needs the credential', async () => {
  const { world, owner } = await signedIn();
  const assets = ['/', '/web', '/web/main.js', '/web/main.css', '/web/icon.svg'];
  const paths = [...assets, '/web/api/profile', '/web/api/events', '/web/api/messages?channel=general'];
  for (const cookie of ['', owner.cookie.replace(/=.*/, '=wrong')]) {
    const stranger = new Visitor(world.origin, cookie);
    for (const path of paths) expect((await stranger.get(path)).status, path).toBe(401);
    for (const route of ['messages', 'clicks']) expect((await stranger.post(route, {})).status, route).toBe(401);
  }
  for (const path of paths) expect((await owner.get(path, { method: 'HEAD' })).status, path).toBe(200);
});

test('a POST from another origin, or from none, is refused', async () => {
  const { world, owner } = await signedIn();
  await owner.say(APPEND);
  const { action, target } = (await owner.card()).content.card.buttons[0];
  for (const headers of [{ origin: world.model.origin }, { origin: 'null' }, {}]) {
    expect((await owner.post('clicks', { nonce: 'a', action, target }, headers)).status).toBe(403);
    expect((await owner.post('messages', { nonce: 'a', channel: 'dm-owner', text: 'hi' }, headers)).status).toBe(403);
  }
  await world.idle();
  expect(await owner.texts()).toEqual([APPEND, 'Approval needed: bash']);
});

test('a card outlives kill -9, its command runs once, and a resent message is not doubled', {
  tags: ['process'],
}, async () => {
  const { world, owner } = await signedIn();
  const [first, twin] = await Promise.all([owner.say(APPEND, { nonce: 'same' }), owner.say(APPEND, { nonce: 'same' })]);
  const card = await owner.card();
  await world.crashAndRestart();
  expect([twin.id, (await owner.say(APPEND, { nonce: 'same' })).id]).toEqual([first.id, first.id]);
  expect(await owner.card()).toEqual(card);

  expect(await owner.click(card, 'Allow once')).toEqual({});
  expect((await owner.click(card, 'Allow once')).privateReply).toContain('allowed already');
  await world.idle();
  expect(world.read('workspace/log')).toBe('ran\n');
  expect(await owner.texts()).toEqual([APPEND, 'Allowed: bash', expect.any(String)]);
  expect((await owner.read()).messages[0].reactions).toEqual(['✅']);
});

test('in a channel the bot answers only when named, in a thread whose past it reads', async () => {
  const { world, owner } = await signedIn();
  const root = await owner.say('the disk is full, says me@countersign.example', { channel: 'ops' });
  const thread = { channel: 'ops', thread: root.id };
  await owner.say('since noon', thread);
  await world.idle();
  expect(world.model.requests).toEqual([]);

  world.model.answers('Logs.', 'Yes.');
  await owner.say('@Countersign why?', thread);
  await world.idle();
  expect(world.model.prompt()).toMatch(/the disk is full[\s\S]*since noon[\s\S]*why\?/);
  await owner.say('sure?', thread);
  await world.idle();
  expect((await owner.texts(thread)).slice(2)).toEqual(['@Countersign why?', 'Logs.', 'sure?', 'Yes.']);
  expect((await owner.read({ channel: 'ops' })).messages).toMatchObject([{ replies: { count: 5, waiting: false } }]);
});

test("a private answer and a DM reach nobody else's page", async () => {
  const { world, owner } = await signedIn();
  const guest = await Visitor.signInAs(world, 'web:guest');
  const [ownerHeard, guestHeard] = [await owner.listen(), await guest.listen()];
  await owner.say('for your eyes only');
  const thread = { channel: 'general', thread: (await owner.say(APPEND, { channel: 'general' })).id };
  const card = await guest.card(thread);
  expect((await guest.click(card, 'Allow once')).privateReply).toContain('not an approver');
  await owner.click(card, 'Deny');

  await until(() => [ownerHeard, guestHeard].every(({ text }) => text.includes('Denied: bash')));
  expect(ownerHeard.text).toContain('for your eyes only');
  expect(guestHeard.text).not.toContain('for your eyes only');
  expect(ownerHeard.text + JSON.stringify(await owner.read(thread))).not.toContain('not an approver');
  expect((await guest.get('/web/api/messages?channel=dm-owner')).status).toBe(404);
  expect((await guest.post('messages', { channel: 'dm-owner', nonce: 'a', text: 'hi' })).status).toBe(404);
});

test('a bad request says what is wrong, and stores nothing', async () => {
  const { world, owner } = await signedIn();
  const good = { channel: 'general', nonce: 'a', text: 'hi' };
  for (const [route, body, status, reason] of [
    ['messages', '{"text":', 400, 'must be JSON'],
    ['messages', 'null', 400, 'The request must be an object'],
    ['messages', { ...good, text: ' \n' }, 400, 'text'],
    ['messages', { ...good, text: 'x'.repeat(100_001) }, 400, 'longer than 100,000 characters'],
    ['messages', { ...good, nonce: undefined }, 400, 'nonce'],
    ['messages', { ...good, author: 'alice' }, 400, 'author'],
    ['messages', { ...good, thread: '1/2' }, 400, 'thread'],
    ['messages', { ...good, thread: '404' }, 404, 'no such thread'],
    ['messages', { ...good, channel: 'nowhere' }, 404, 'no such channel'],
    ['clicks', { nonce: 'a', action: 'always', target: 'x' }, 400, 'action'],
  ]) {
    const response = await owner.post(route, body);
    expect([response.status, await response.text()]).toEqual([status, expect.stringContaining(reason)]);
  }
  expect((await owner.get('/web/api/messages?channel=general&limit=-1')).status).toBe(400);
  expect(await world.sql('select key from channel_state union select key from inbox')).toEqual([]);
});

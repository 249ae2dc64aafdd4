import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TOKENS } from '../platforms/slack.js';
import { World } from '../support/world.js';

async function expectRefusal(world, message) {
  const { code, stderr } = await world.cli('start');
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(message) });
  expect(stderr).not.toMatch(/\n\s+at |xoxb-\w|xapp-\w/);
}

test.each([
  [{ botToken: 'xoxb-wrong-token-here' }, /refused the bot token.*invalid_auth.*OAuth & Permissions/],
  [{ appToken: 'xapp-wrong-token-here' }, /refused the app token.*invalid_auth.*connections:write/],
  [{ botToken: TOKENS.appToken, appToken: TOKENS.botToken }, /refused the bot token.*starts with xoxb-/],
  [{ appToken: undefined }, /appToken is missing.*SLACK_APP_TOKEN/],
])('a wrong token is named at start: %j', async (slack, message) => {
  await expectRefusal(await World.create({ slack }), message);
});

test('a missing scope is named at start, and is fatal only if the bot could not speak', async () => {
  const world = await World.create();
  const without = (scope) => world.slack.scopes.filter((granted) => granted !== scope);
  world.slack.scopes = without('reactions:write');
  await world.boot();
  expect(world.bot.stdout).toMatch(/Warning: .*lacks these scopes: reactions:write\..*reinstall/);
  expect(await world.ask('hello')).toBe('OK.');
  await world.bot.kill();
  world.slack.scopes = without('chat:write');
  await expectRefusal(world, /lacks these scopes: chat:write, reactions:write/);
});

test('a port in use, a database from a newer version and a lost key are each named', async () => {
  const world = await World.start();
  await world.ask('/tool list_dir');
  await world.bot.kill();
  world.configure({ http: { port: world.model.server.address().port } });
  await expectRefusal(world, /another program is using it.*http\.port/);
  world.configure({});
  world.write('data/countersign.key', 'not a key');
  await expectRefusal(world, /countersign\.key must hold 64 hex digits/);
  await world.sql('insert into migrations values (999, 0)');
  await expectRefusal(world, /has format \d+.*Upgrade Countersign/);
});

test('the data is private to its owner, and only health and version need no credential', async () => {
  const world = await World.start();
  for (const file of [...(world.database ? [] : ['countersign.db']), 'countersign.key'])
    expect(statSync(join(world.dir, 'data', file)).mode & 0o777).toBe(0o600);
  const statuses = ['/health', '/api/version', '/', '/api/anything'].map(
    async (path) => (await fetch(world.origin + path)).status,
  );
  expect(await Promise.all(statuses)).toEqual([200, 200, 401, 401]);
  const build = JSON.parse(readFileSync('dist/build.json', 'utf8'));
  expect(await (await fetch(`${world.origin}/api/version`)).json()).toEqual({
    version: JSON.parse(readFileSync('package.json', 'utf8')).version,
    commit: build.commit,
    modified: build.modified,
  });
});

test('the manifest fits the limits of its format, and has the scope of each event that it asks for', () => {
  const { display_information, oauth_config, settings } = JSON.parse(readFileSync('manifest.json', 'utf8'));
  expect(display_information.name.length).toBeLessThanOrEqual(35);
  expect(display_information.description.length).toBeLessThanOrEqual(140);
  const SCOPES = {
    app_mention: 'app_mentions:read',
    agent: 'assistant:write',
    channel: 'channels:read',
    member: 'channels:read',
    group: 'groups:read',
    pin: 'pins:read',
    reaction: 'reactions:read',
  };
  const scopeOf = (event) =>
    event.startsWith('message.') ? `${event.slice(8)}:history` : (SCOPES[event] ?? SCOPES[event.split('_')[0]] ?? []);
  expect(oauth_config.scopes.bot).toEqual(
    expect.arrayContaining(settings.event_subscriptions.bot_events.flatMap(scopeOf)),
  );
});

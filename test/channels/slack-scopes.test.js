import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readManifest } from '../../channels/slack/scopes.ts';
import { call } from '../platforms/model.js';
import { CONVERSATION_TYPES, scopesOf } from '../platforms/slack-rules.js';
import { World } from '../support/world.js';

const FOLDER = new URL('../../channels/slack/', import.meta.url);

test('the manifest has the scopes of every method that the adapter calls, in every type of conversation', () => {
  const source = readdirSync(FOLDER)
    .map((name) => readFileSync(new URL(name, FOLDER), 'utf8'))
    .join('\n');
  const calls = source.matchAll(/\((api|client)\) =>\s+\1\.([\w.]+)(\[verb\])?\(/g);
  const methods = [...calls].flatMap(([, , path, verb]) => {
    if (path === 'filesUploadV2') return ['files.getUploadURLExternal', 'files.completeUploadExternal'];
    return verb ? [`${path}.add`, `${path}.remove`] : path;
  });
  // Or a call has been written in a form that is not read here.
  expect([...source.matchAll(/\.call\(\s*['`]/g)]).toHaveLength(methods.length - 3);
  const needed = methods.flatMap((method) => scopesOf(method, Object.keys(CONVERSATION_TYPES)));
  expect(needed).toContain('im:read');
  expect(needed.filter((scope) => !readManifest().oauth_config.scopes.bot.includes(scope))).toEqual([]);
});

test('an app without im:read starts with a warning, and works in a DM', async () => {
  const world = await World.create({ agent: { localTools: ['message'] } });
  const { slack, model } = world;
  slack.scopes = slack.scopes.filter((scope) => scope !== 'im:read');
  await world.boot();
  expect(world.bot.stdout).toContain('lacks these scopes: im:read');
  slack.store({ user: 'UALICE', channel: 'DUALICE', text: 'the code is tulip' });
  model.answers(call('message', { action: 'read' }), 'Read.');
  expect((await world.answersTo(await slack.dm('look back'))).at(-1)).toBe('Read.');
  expect(model.prompt()).toContain('tulip');
});

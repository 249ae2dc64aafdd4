import { expect, test } from 'vitest';
import { randomId } from '../../../src/lib/ids.ts';
import { until, World } from '../../support/world.js';
import { isRunning, SANDBOX_WORKS, serve } from './bench.js';

test('the built program offers what it can, searches, guards fetch_url and edits after a click', async () => {
  const world = await World.start({ agent: { localTools: ['*'] } });
  const site = await serve((_, response) => response.end('private'));
  world.write('workspace/app.conf', 'port=1\n');
  const offered = await world.ask('/tool');
  expect(offered).toContain('git_status');
  expect(offered).not.toMatch(/web_search|run_tests/);
  expect(await world.ask('/tool grep pattern=^port')).toContain('app.conf:1: port=1');
  expect(await world.ask(`/tool fetch_url url=${site.origin}`)).toContain('private, loopback or link-local');
  expect(site.requests).toEqual([]);

  await world.slack.mention('/tool edit_file path=app.conf old_string=1 new_string=2');
  await world.slack.click(await world.card('-port=1\n+port=2'), 'Allow once');
  await world.idle();
  expect(world.read('workspace/app.conf')).toBe('port=2\n');
});

test('the card says whether a command is sandboxed, and a sandboxed one dies with the server', {
  tags: ['process'],
}, async () => {
  const world = await World.start();
  const name = randomId();
  await world.slack.mention(`/tool bash command="touch started; exec -a ${name} sleep ${SANDBOX_WORKS ? 600 : 1}"`);
  await world.slack.click(await world.card(SANDBOX_WORKS ? 'sandboxed, no network' : 'not sandboxed'), 'Allow once');
  await until(() => world.read('workspace/started') === '');
  await world.bot.kill();
  await expect.poll(() => isRunning(name)).toBe(false);
});

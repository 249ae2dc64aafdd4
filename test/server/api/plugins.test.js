import { expect, test } from 'vitest';
import { API_TOKENS, clientOf } from '../../support/api.js';
import { World } from '../../support/world.js';

const PLUGIN = `export default {
  id: 'probe',
  register(api) {
    api.route({ method: 'POST', path: '/echo', roles: ['approver'], handle: async (request, caller) => Response.json({ ...caller, sent: await request.text() }) });
    api.beforeCall(({ args }) => (args.path === 'secret' ? { refuse: 'not that one' } : undefined));
  },
};`;

test("a plugin's route keeps to its roles, and its hook is asked about outside calls too", async () => {
  const world = await World.create({ http: { tokens: API_TOKENS }, plugins: ['./probe.mjs'] });
  world.write('probe.mjs', PLUGIN);
  await world.boot();
  const echo = (who) => clientOf(world, who).post('/plugins/probe/echo', 'hi', { 'idempotency-key': 'k' });
  expect([(await echo()).status, (await echo('admin')).status]).toEqual([401, 403]);
  expect((await echo('approver')).body).toEqual({ person: 'api:approver', role: 'approver', sent: 'hi' });

  const check = async (path) =>
    (await clientOf(world, 'agent').post('/api/v1/check', { tool_name: 'read_file', args: { path } })).body;
  expect(await check('secret')).toMatchObject({ verdict: 'BLOCK', message: expect.stringContaining('not that one') });
  expect((await check('open')).verdict).toBe('ALLOW');
});

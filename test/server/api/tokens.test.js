import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { API_TOKENS, startApi } from '../../support/api.js';
import { until } from '../../support/world.js';

async function start(settings) {
  const api = await startApi(settings);
  const { world, as } = api;
  async function claim(token, name) {
    const { headers } = await as().post('/api/invite/claim', { token, name });
    const own = { cookie: headers.get('set-cookie').split(';')[0], origin: world.origin };
    const send = (method, path, body) => as().send(method, path, body, own);
    const { person } = (await send('GET', '/api/whoami')).body;
    return { person, path: `/api/users/${person.slice(4)}`, send, post: (path, body = {}) => send('POST', path, body) };
  }
  return {
    ...api,
    claim,
    join: async (name, role, by = as('admin')) =>
      claim((await by.post('/api/users/invite', { role })).body.token, name),
    async make(maker, name, role, more) {
      const { token } = (await maker.post('/api/tokens', { name, role, ...more })).body;
      return { ...as('', token), token };
    },
    setRole: (user, role) => as('admin').send('PUT', `${user.path}/role`, { role }),
  };
}

const roleOf = async (client) => (await client.get('/api/whoami')).body.role;
const ask = async (client, tool_name = 'deploy') =>
  (await client.post('/api/v1/check', { tool_name })).body.approval_id;
const allow = (client, id) => client.post(`/api/confirmations/${id}/approve`);
const statusOf = async (client, id) => (await client.get(`/api/approvals/${id}`)).body.status;

test('a token, and whatever was made with it, sinks and ends with its creator', async () => {
  const { world, as, join, make, setRole } = await start();
  const bob = await join('Bob', 'admin');
  const first = await make(bob, 'first', 'admin');
  const tokens = [first, await make(first, 'second', 'admin'), await make(bob, 'own', 'admin', { person: bob.person })];
  const roles = () => Promise.all(tokens.map(roleOf));
  const planted = (await tokens[1].post('/api/users/invite', { role: 'admin' })).body.token;

  const run = (await as('agent').post('/api/tools/bash/invoke', { args: { command: 'true' } })).body.runId;
  const headers = { authorization: `Bearer ${first.token}` };
  await world.idle();
  const stream = await fetch(`${world.origin}/api/runs/${run}/events`, { headers });
  const { cursor } = (await first.get('/api/events/since?cursor=now')).body;
  const poll = first.get(`/api/events/since?cursor=${cursor}&wait=60`);
  expect(await roles()).toEqual(['admin', 'admin', 'admin']);

  await setRole(bob, 'approver');
  expect(await roles()).toEqual(['approver', 'approver', 'approver']);
  await setRole(bob, 'user');
  expect(await roles()).toEqual(['member', 'member', 'member']);
  expect((await as().post('/api/invite/claim', { token: planted, name: 'Eve' })).status).toBe(400);
  expect((await world.cli('token', 'list')).stdout).toMatch(/second +member \(was admin\) +database +api:first/);
  await as('agent').post(`/api/runs/${run}/cancel`);
  expect(await stream.text()).not.toContain('run.cancelled');
  expect((await poll).status).toBe(401);

  await as('admin').send('DELETE', bob.path);
  expect(await roles()).toEqual([undefined, undefined, undefined]);
  expect(await world.sql('select name from tokens')).toEqual([]);
});

test('a token of the config takes its work and its tokens with it, and one with no known creator goes on', async () => {
  const { world, as, make } = await start();
  const [child, old] = [await make(as('admin'), 'child', 'admin'), await make(as('admin'), 'old', 'admin')];
  await world.sql("update tokens set created_by = null, made_with = null where name = 'old'");
  const asked = [await ask(child), await ask(as('admin')), await ask(old)];
  await world.restart({ http: { tokens: API_TOKENS.slice(1) } });

  expect([await roleOf(child), await roleOf(old)]).toEqual([undefined, 'admin']);
  await expect
    .poll(() => Promise.all(asked.map((id) => statusOf(old, id))))
    .toEqual(['cancelled', 'cancelled', 'pending']);
  expect((await old.get('/api/tokens')).body.at(-1)).toMatchObject({ name: 'old', createdBy: null });
  expect((await world.cli('token', 'list')).stdout).toMatch(/old +admin +database +no known creator/);
  await make(old, 'admin', 'admin');
  expect(await roleOf(child)).toBeUndefined();
});

test('revoking takes the cards down, and a new token of that name inherits nothing', async () => {
  const { world, model, as, make } = await start();
  const first = await make(as('admin'), 'ci', 'agent');
  const say = (client, input) => client.post('/api/runs', { input, sessionKey: 'k' }, { 'idempotency-key': 'a' });
  model.answers(call('bash', { command: 'touch x' }));
  const run = (await say(first, 'The word is tulip.')).body.id;
  const card = await world.card('touch x');
  const [{ id }] = (await first.get('/api/approvals')).body.approvals;
  await world.cli('token', 'revoke', 'ci');
  await until(() => card.shown.includes('Cancelled'));
  expect((await as('admin').get(`/api/runs/${run}`)).body.error).toBe('its token was revoked.');

  const second = await make(as('admin'), 'ci', 'agent');
  expect((await second.get('/api/whoami')).body.person).toBe('api:ci');
  for (const path of [`/api/runs/${run}`, `/api/approvals/${id}`, '/api/sessions/k'])
    expect((await second.get(path)).status, path).toBe(404);
  for (const path of ['/api/runs', '/api/sessions', '/api/events/since'])
    expect(Object.values((await second.get(path)).body)[0], path).toEqual([]);
  expect((await say(second, 'Which word?')).status).toBe(202);
  await world.idle();
  expect(model.prompt()).toMatch(/^(?!.*tulip).*Which word/s);
});

test('what a token allowed for a thread ends with it', async () => {
  const { as, make } = await start();
  const granter = await make(as('admin'), 'granter', 'approver');
  const approval_id = await ask(as('agent'));
  await granter.post(`/api/approvals/${approval_id}/respond`, { decision: 'approve_session' });
  await as('agent').post('/api/v1/check-approval', { approval_id, wait: 30 });
  expect(await ask(as('agent'))).toBeNull();
  await as('admin').send('DELETE', '/api/tokens/granter');
  expect(await ask(as('agent'))).toEqual(expect.any(String));
});

test('a token counts as its creator, and the card and the trail say who made each link', async () => {
  const { world, as, claim, join, make } = await start({
    approvals: { quorum: 2, allowSelf: false },
    people: { carol: ['slack:UCAROL', 'api:carol'] },
  });
  const [bob, dana] = [await join('Bob', 'admin'), await join('Dana', 'approver')];
  const [a, b] = [await make(bob, 'a', 'approver'), await make(await make(bob, 'c', 'admin'), 'b', 'approver')];
  expect((await bob.post('/api/tokens', { name: 'carol', role: 'approver' })).status).toBe(400);
  for (const requester of [bob, await make(bob, 'ci', 'agent')])
    expect((await allow(a, await ask(requester))).body.error.message).toMatch(/someone else.*A token counts as/);

  const id = await ask(as('agent'), 'release');
  const card = await world.card('release');
  expect([(await allow(a, id)).status, (await allow(b, id)).status, (await allow(bob, id)).status]).toEqual([
    200, 403, 403,
  ]);
  const asDana = await claim((await bob.post(`${dana.path}/reset`)).body.token);
  expect((await allow(asDana, id)).body.status).toBe('approved');
  await until(() => card.shown.includes('Allowed by'));
  expect(card.shown).toMatch(/api:a is a token made by Bob.*; Dana.* signed in with a reset link from Bob/);
  expect(
    (await as('admin').get('/api/audit?eventType=vote.cast')).body.entries.map(({ metadata }) => metadata.via),
  ).toMatchObject([
    { kind: 'reset', by: bob.person },
    { kind: 'token', by: bob.person },
  ]);

  const fromShell = async (name) =>
    as('', (await world.cli('token', 'create', name, '--role', 'approver')).stdout.trim());
  const next = await ask(as('agent'), 'rotate');
  expect([(await allow(await fromShell('x'), next)).status, (await allow(await fromShell('y'), next)).status]).toEqual([
    200, 403,
  ]);
  await world.cli('token', 'revoke', 'x');
  expect((await as('admin').get(`/api/approvals/${next}`)).body.votes).toEqual([]);
  await allow(await fromShell('y2'), next);
  expect((await allow(await fromShell('carol'), next)).body.status).toBe('approved');
});

test('votes that have become enough settle a request with no further click', async () => {
  const settings = (quorum) => ({ http: { tokens: API_TOKENS }, approvals: { quorum } });
  const { world, as, join, setRole } = await start(settings(2));
  const dana = await join('Dana', 'approver');
  const [regained, lowered, untouched] = [
    await ask(as('agent'), 'a'),
    await ask(as('agent'), 'b'),
    await ask(as('agent'), 'c'),
  ];
  await allow(dana, regained);
  await setRole(dana, 'user');
  expect((await allow(as('approver'), regained)).body.status).toBe('pending');
  await setRole(dana, 'approver');
  await expect.poll(() => statusOf(as('agent'), regained)).toBe('approved');

  await allow(dana, lowered);
  world.configure(settings(1));
  const { body } = await as('agent').post('/api/v1/check-approval', { approval_id: lowered, wait: 60 });
  expect([body.status, await statusOf(as('agent'), untouched)]).toEqual(['approved', 'pending']);
});

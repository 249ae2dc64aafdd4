import { expect, test } from 'vitest';
import { API_TOKENS, startApi } from '../../support/api.js';
import { until } from '../../support/world.js';

const everything = async (world, ...tables) =>
  JSON.stringify(await Promise.all(tables.map((table) => world.sql(`select * from ${table}`))));

test('a setting holds at once, after a reload and after a restart, and a secret one shows nowhere', async () => {
  const { world, model, as } = await startApi({ context: 'From the file.' });
  const admin = as('admin');
  const set = async (key, value) => (await admin.post('/api/settings', { key, value })).body.error?.message;
  const secret = 'plain-words-as-a-key';

  expect(await set('local_apikey', secret)).toContain('Did you mean "local_api_key"?');
  expect(await set('local_api_key', '--------')).toContain('no API key');
  expect(await set('default_provider', 'anthropic')).toContain('has no API key');
  expect(await set('anthropic_api_key', 'not-a-real-key')).toBeUndefined();
  expect(await set('default_provider', 'anthropic')).toBeUndefined();
  expect((await admin.get('/api/models')).body.default).toMatch(/^anthropic\//);
  expect(await set('anthropic_api_key', '')).toContain('default model could not be used');
  for (const pair of [
    ['default_model', 'local/other'],
    ['anthropic_api_key', ''],
    ['local_api_key', ` ${secret}\n`],
  ])
    expect(await set(...pair)).toBeUndefined();
  expect((await admin.get('/api/settings')).body).toEqual([
    { key: 'default_model', value: 'local/other', encrypted: false },
    { key: 'local_api_key', value: '--------', encrypted: true },
  ]);
  const hasSearch = async () =>
    (await admin.get('/api/agent-capabilities/profile?agentName=main')).body.tools.find(
      ({ name }) => name === 'web_search',
    ).available;
  expect([await hasSearch(), await set('brave_api_key', 'some-brave-key'), await hasSearch()]).toEqual([
    false,
    undefined,
    true,
  ]);

  expect((await admin.get('/api/settings/context')).body.content).toBe('From the file.');
  await admin.send('PUT', '/api/settings/context', { content: `We make anvils. ${secret}` });
  await as('member').send('PUT', '/api/users/me/context', { content: 'I am left-handed.' });
  const reload = async () => {
    world.configure({ http: { tokens: API_TOKENS }, context: 'From the file, again.' });
    await until(async () => (await admin.get('/api/audit?eventType=config.reloaded')).body.total);
  };
  for (const event of [() => {}, reload, () => world.restart()]) {
    await event();
    await as('member').post('/api/runs', { input: 'hi' });
    await world.idle();
    const request = model.requests.at(-1);
    expect([request.model, model.authorization]).toEqual(['other', `Bearer ${secret}`]);
    expect(request.messages[0].content).toMatch(/We make anvils[\s\S]*left-handed/);
    expect(request.messages[0].content).not.toMatch(/From the file|plain-words/);
  }
  expect(await everything(world, 'overrides', 'audit_log')).not.toMatch(/plain-words|some-brave-key|left-handed/);
});

test('an invitation works once, a reset ends the old cookie, and a deleted user is out at once', async () => {
  const { world, as } = await startApi({ agentsDir: './agents' });
  const admin = as('admin');
  const claim = (token, name) => as().post('/api/invite/claim', { token, name, password: 'ignored' });
  const browser = ({ headers }) => ({ cookie: headers.get('set-cookie').split(';')[0], origin: world.origin });
  const whoami = async (headers) => (await as().get('/api/whoami', headers)).body.role;

  const invite = (await admin.post('/api/users/invite', { role: 'user', email: 'bob@example.com' })).body;
  expect(invite).toMatchObject({ role: 'user', type: 'invite', url: `${world.origin}/invite/${invite.token}` });
  await as().get(`/invite/${invite.token}`);
  expect((await claim(invite.token)).body.error.message).toContain('name');
  const claims = await Promise.all([claim(invite.token, 'Bob'), claim(invite.token, 'Bob')]);
  expect(claims.map(({ status }) => status).sort()).toEqual([201, 400]);
  const first = browser(claims.find(({ status }) => status === 201));
  expect(await whoami(first)).toBe('member');
  await as().send('PATCH', '/api/users/me', { name: 'Robert' }, first);
  const [bob] = (await admin.get('/api/users')).body;
  expect(bob).toMatchObject({ name: 'Robert', email: 'bob@example.com', role: 'user', person: `web:${bob.id}` });
  expect((await admin.get(`/api/audit?actorId=${bob.id}`)).body.entries[0].actorEmail).toBe('bob@example.com');

  const reset = (await admin.post(`/api/users/${bob.id}/reset`)).body;
  expect(await whoami(first)).toBeUndefined();
  const second = browser(await claim(reset.token));
  await admin.send('PUT', `/api/users/${bob.id}/role`, { role: 'admin' });
  expect((await as().send('DELETE', `/api/users/${bob.id}`, undefined, second)).status).toBe(400);
  const planted = (await as().post('/api/users/invite', { role: 'admin' }, second)).body;
  const own = (await as().post('/api/tokens', { name: 'bob', role: 'admin', person: bob.person }, second)).body;
  expect((await as('', own.token).get('/api/whoami')).body.person).toBe(bob.person);
  expect((await admin.post('/api/tokens', { name: 'x', role: 'approver', person: 'slack:UALICE' })).status).toBe(403);
  world.write('agents/mine.yaml', `name: mine\nowner: "${bob.person}"\n`);
  await expect.poll(async () => (await as().get('/api/agents/mine', second)).status, { timeout: 20_000 }).toBe(200);
  const stored = await everything(world, 'invites', 'sign_ins', 'tokens', 'audit_log');
  for (const { token } of [invite, reset, planted, own]) expect(stored).not.toContain(token);

  await admin.send('DELETE', `/api/users/${bob.id}`);
  expect(await whoami(second)).toBeUndefined();
  expect((await as('', own.token).get('/api/whoami')).status).toBe(401);
  expect(world.read('agents/mine.yaml')).toBeUndefined();

  const [revoked, old] = [
    await admin.post('/api/users/invite', { role: 'user' }),
    await admin.post('/api/users/invite', { role: 'user' }),
  ];
  await admin.send('DELETE', `/api/users/invites/${revoked.body.id}`);
  await world.sql('update invites set expires_at = 1');
  expect((await admin.get('/api/users/invites')).body.map(({ status }) => status)).toEqual([
    'expired',
    'claimed',
    'claimed',
  ]);
  for (const { token } of [planted, revoked.body, old.body]) expect((await claim(token, 'Eve')).status).toBe(400);
  for (let n = 0; n < 20; n++) await claim(`wrong-${n}`, 'Eve');
  expect((await claim('wrong', 'Eve')).status).toBe(429);
});

test('the trail is paged, filtered, exported and verified', async () => {
  const { world, as } = await startApi();
  const admin = as('admin');
  for (const name of ['a', 'b', 'c']) await admin.post('/api/tokens', { name, role: 'agent' });
  await admin.send('DELETE', '/api/tokens/b');
  expect((await admin.get('/api/tokens')).body.filter(({ source }) => source === 'database')).toHaveLength(2);

  const page = (await admin.get('/api/audit?eventType=token.created&limit=2&page=2&from=1h')).body;
  expect(page).toMatchObject({
    total: 3,
    page: 2,
    limit: 2,
    entries: [{ actorId: 'api:admin', metadata: { name: 'a' } }],
  });
  expect((await admin.get('/api/audit?to=2020-01-01')).body.total).toBe(0);
  expect((await admin.get('/api/audit/export?from=soon')).body.error.message).toMatch(/^from "soon" is not a time/);
  const csv = await admin.get('/api/audit/export?eventType=token.*');
  expect(csv.headers.get('content-disposition')).toBe('attachment; filename="audit-log.csv"');
  expect(csv.body.trim().split('\r\n')).toHaveLength(5);

  const verify = async (query = '') => (await admin.get(`/api/audit/verify${query}`)).body;
  expect(await verify()).toMatchObject({ verified: true, entriesChecked: 4, tamperedEntries: [] });
  await world.sql("update audit_log set actor = 'x' where seq = 2");
  expect(await verify()).toMatchObject({ verified: false, tamperedEntries: ['2'] });
  expect(await verify('?fromId=3&toId=4')).toMatchObject({ verified: true, entriesChecked: 2 });
});

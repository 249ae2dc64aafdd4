import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { API_TOKENS, clientOf, startApi } from '../../support/api.js';
import { until } from '../../support/world.js';

test('a stored key satisfies a model that the config names, and its removal warns', async () => {
  const { world, as } = await startApi();
  const admin = as('admin');
  const set = (value) => admin.post('/api/settings', { key: 'anthropic_api_key', value });
  const key = async () => (await admin.get('/api/settings/keys')).body.find(({ key }) => key === 'anthropic_api_key');
  const reloads = async () =>
    (await world.sql("select type from audit_log where type like 'config.%'")).map(({ type }) => type);
  const naming = (model) => ({ http: { tokens: API_TOKENS }, agent: { model }, models: { aliases: { big: model } } });

  await set('sk-ant-0123456789');
  expect(await key()).toEqual({ key: 'anthropic_api_key', source: 'stored' });
  await set('');
  world.configure(naming('anthropic/one'));
  await until(async () => (await reloads()).includes('config.rejected'));
  await set('sk-ant-0123456789');
  // The edit that lacked the key is taken up without being saved again.
  await until(async () => (await reloads()).includes('config.reloaded'));
  expect((await admin.get('/api/overview')).body.notices).toEqual([]);
  await world.restart();
  for (const words of [
    ['token', 'list'],
    ['backup', 'saved.gz'],
    ['policy', 'explain', 'bash', 'command=ls'],
  ])
    expect(await world.cli(...words)).toMatchObject({ code: 0, stderr: '' });
  expect((await world.cli('why', 'slack:UALICE')).stdout).toContain('anthropic/one');

  expect(await set('   ')).toMatchObject({
    status: 400,
    body: { error: { message: expect.stringContaining('only spaces') } },
  });
  const { warning } = await key();
  expect(warning).toMatch(/the model of agent main, models.aliases.big\..*will not start again/);
  expect((await set('')).body).toEqual({ success: true, warning });
  expect((await world.cli('token', 'list')).stderr).toMatch(/countersign.yaml:\d+: .*"anthropic" has no API key/);
});

test('a paired person can be an approver, and no approver loses their buttons by becoming an admin', async () => {
  const { world, slack, model, as } = await startApi({ approvals: { approvers: ['slack:UALICE'] } });
  const admin = as('admin');
  await slack.dm('hello', { user: 'UBOB' });
  const { code } = await until(async () => (await admin.get('/api/people')).body.pairings[0]);
  await admin.post(`/api/pairings/${code}/approve`);
  const setRole = (body) => admin.send('PUT', '/api/people/slack:UBOB/role', body);
  const { token } = (await admin.post('/api/users/invite', { role: 'approver' })).body;
  const joined = await as().post('/api/invite/claim', { token, name: 'Dana' }, { origin: world.origin });
  const cookie = joined.headers.get('set-cookie').split(';')[0];
  const [dana] = (await admin.get('/api/users')).body;
  const setDanasRole = async (body) => (await admin.send('PUT', `/api/users/${dana.id}/role`, body)).body;
  async function danasButtons() {
    const [{ id }] = (await as().get('/api/inbox', { cookie })).body.waiting;
    return (await as().get(`/api/approvals/${id}/card`, { cookie })).body.card.buttons.map(({ label }) => label);
  }

  async function ask(command) {
    model.answers(call('bash', { command }), 'Done.');
    await slack.mention('go');
    return world.card(command);
  }
  async function expectBobAllows(card, file) {
    await slack.click(card, 'Allow once', 'UBOB');
    await until(() => world.read(`workspace/${file}`) !== undefined);
    await world.idle();
  }
  const first = await ask('touch one');
  expect(await world.privateAnswerTo(first, 'Allow once', 'UBOB')).toContain('not an approver');
  await setRole({ role: 'approver' });
  await expectBobAllows(first, 'one');

  await setRole({ role: 'admin' });
  expect(await setDanasRole({ role: 'admin' })).toMatchObject({ role: 'admin', approver: true });
  expect((await admin.get('/api/people')).body).toMatchObject({
    paired: [{ admin: true, approver: true }],
    adminsApprove: false,
  });
  const second = await ask('touch two');
  expect(await danasButtons()).toContain('Allow once');
  await expectBobAllows(second, 'two');

  await setRole({ role: 'admin', approver: false });
  expect(await setDanasRole({ role: 'admin', approver: false })).toMatchObject({ approver: false });
  expect(await world.privateAnswerTo(await ask('touch three'), 'Allow once', 'UBOB')).toContain('not an approver');
  expect(await danasButtons()).toEqual([]);
  expect((await setRole({ role: 'member', approver: true })).status).toBe(400);
});

test('a token shows its last use, which is written once a minute at most', async () => {
  const { world, as } = await startApi();
  const admin = as('admin');
  const create = async () => (await admin.post('/api/tokens', { name: 'ci', role: 'member' })).body.token;
  const listed = async (wanted = 'ci') => (await admin.get('/api/tokens')).body.find(({ name }) => name === wanted);
  const ci = clientOf(world, 'ci', await create());
  expect(await listed()).toMatchObject({ createdBy: 'api:admin', createdAt: expect.any(String), lastUsedAt: null });

  await ci.get('/api/agents');
  const first = await until(async () => (await listed()).lastUsedAt);
  for (let n = 0; n < 5; n++) await ci.get('/api/agents');
  expect((await listed()).lastUsedAt).toBe(first);
  world.clock.advance(61_000);
  await ci.get('/api/agents');
  await until(async () => (await listed()).lastUsedAt > first);
  expect((await world.cli('token', 'list')).stdout).toMatch(/ci +member +database +api:admin +\d{4}-/);
  expect([(await listed('admin')).lastUsedAt, (await listed('other')).lastUsedAt]).toEqual([expect.any(String), null]);

  await admin.send('DELETE', '/api/tokens/ci');
  await create();
  expect((await listed()).lastUsedAt).toBe(null);
});

import { expect, test } from 'vitest';
import { API_TOKENS, startApi } from '../../support/api.js';
import { until } from '../../support/world.js';

const checker =
  (client) =>
  async (tool_name, args = {}, session_id) =>
    (await client.post('/api/v1/check', { tool_name, args, session_id })).body;
const statusOf = async (client, { approval_id }, wait) =>
  (await client.post('/api/v1/check-approval', { approval_id, wait })).body;

test("an outside call is judged as the token's agent, by the same rules, and audited", async () => {
  const rules = [
    { id: 'ls', when: { command: 'ls *' }, then: 'allow' },
    { id: 'mail', when: { tool: 'send_mail' }, then: 'allow' },
    { id: 'pii', when: { tool: 'send_mail' }, then: 'redact' },
  ];
  const { world, as } = await startApi({ gate: { rulePresets: ['default'], rules } });
  const check = checker(as('agent'));
  expect(await check('exec', { command: 'ls -la' })).toMatchObject({
    verdict: 'ALLOW',
    rule_id: 'ls',
    approval_id: null,
  });
  expect(await check('exec', { command: 'sudo rm -rf /' })).toMatchObject({
    verdict: 'BLOCK',
    rule_id: 'no-wide-delete',
  });
  expect(await check('bash', { command: ['rm', '-rf', '/'] })).toMatchObject({ verdict: 'BLOCK', decided_by: 'input' });
  expect(await check('read_file', { path: 'a', offset: 3 })).toMatchObject({ verdict: 'ALLOW' });
  expect(await check('grep', { pattern: 'a' })).toMatchObject({ verdict: 'BLOCK', decided_by: 'granted' });
  expect(await check('send_mail', { text: 'to ann@example.com' })).toMatchObject({
    verdict: 'REDACT',
    pii_types: ['email'],
    modified_args: { text: expect.not.stringContaining('ann@') },
  });
  expect(await check('write_file', { path: 'a/../.env' })).toMatchObject({
    verdict: 'APPROVE',
    rule_id: 'ask-before-secret-files',
  });
  expect(await check('deploy', { command: 'ls' })).toMatchObject({ verdict: 'APPROVE' });
  expect(await world.sql("select 1 from audit_log where type = 'call.requested' and actor = 'api:agent'")).toHaveLength(
    8,
  );
  expect((await as('agent').get('/api/v1/constraints')).body.summary).toContain('Blocked (no-wide-delete)');
  expect((await world.cli('policy', 'replay')).code).toBe(0);
});

test("its card goes to the approvers' DMs, survives a restart, and a long poll hears the click", async () => {
  const { world, slack, as } = await startApi();
  const asked = await checker(as('agent'))('bash', { command: 'touch x' });
  const card = await world.card('touch x', 'DUALICE');
  expect(card.shown).toMatch(/Asked by: agent \(api:agent\)[\s\S]*outside our sandbox/);
  await world.idle();
  await world.restart();
  expect((await statusOf(as('agent'), asked)).status).toBe('pending');
  const poll = statusOf(as('agent'), asked, 60);
  await slack.click(card, 'Allow once');
  expect(await poll).toMatchObject({ status: 'approved', responder: 'slack:UALICE' });
  await until(() => card.shown.includes('The caller may run it'));
  expect(world.read('workspace/x')).toBeUndefined();
});

test('an approval gives its arguments, and holds only while the policy does, and for a time', async () => {
  const rules = [
    { when: { tool: 'mail' }, then: 'redact' },
    { when: { tool: 'mail' }, then: 'block', limit: { calls: 1, per: 'all' } },
  ];
  const { world, as } = await startApi({ gate: { rules } });
  async function approved(tool, args) {
    const asked = await checker(as('agent'))(tool, args);
    await as('approver').post(`/api/confirmations/${asked.approval_id}/approve`);
    await statusOf(as('agent'), asked, 30);
    return () => statusOf(as('agent'), asked);
  }
  const [mail, deploy] = [await approved('mail', { to: 'ann@example.com' }), await approved('deploy', { to: 'eu' })];
  const { args, modified_args } = await mail();
  expect([args, modified_args]).toEqual(Array(2).fill({ to: expect.stringContaining('masked') }));
  expect(await deploy()).toMatchObject({ status: 'approved', args: { to: 'eu' }, modified_args: null });

  await world.ask('/pause');
  expect(await deploy()).toMatchObject({ status: 'pending', args: null, message: expect.stringContaining('paused') });
  await world.ask('/resume');
  await world.restart({ http: { tokens: API_TOKENS } });
  expect(await mail()).toMatchObject({ status: 'denied', args: null, message: expect.stringContaining('redact') });
  expect((await deploy()).status).toBe('approved');
  world.clock.advance(15 * 60_000);
  expect(await deploy()).toMatchObject({ status: 'expired', args: null });
});

test('an agent never approves, even when listed, and sees only its own requests', async () => {
  const { as } = await startApi({ approvals: { approvers: ['api:agent', 'slack:UBOB'] } });
  const asked = await checker(as('agent'))('deploy', { password: 'x', token: `ghp_${'a1B2'.repeat(9)}` });
  const respond = (who, approved) =>
    as(who).post('/api/v1/respond-approval', {
      approval_id: asked.approval_id,
      approved,
      comment: 'not today',
      responder: 'the CEO',
    });
  const pending = async (who) => (await as(who).get('/api/v1/pending-approvals')).body.approvals;
  for (const who of ['agent', 'member', 'admin']) expect((await respond(who, true)).status, who).toBe(403);
  expect([(await statusOf(as('other'), asked)).error.code, await pending('other'), await pending('member')]).toEqual([
    'not_found',
    [],
    [],
  ]);
  expect(await pending('approver')).toMatchObject([
    { tool_name: 'deploy', args: { token: expect.stringContaining('masked') } },
  ]);

  expect((await respond('approver', false)).status).toBe(200);
  expect((await respond('approver', true)).status).toBe(409);
  expect(await statusOf(as('agent'), asked)).toMatchObject({
    status: 'denied',
    responder: 'api:approver',
    message: expect.stringContaining('not today'),
  });
});

test("the approver role does not reach into a rule's own approvers, and a request expires", async () => {
  const rules = [{ when: { tool: 'drop' }, then: 'approve', approvers: ['slack:UBOB'], timeout: '3s' }];
  const { world, as } = await startApi({ gate: { rules } });
  const asked = await checker(as('agent'))('drop');
  expect([403, 409]).toContain((await as('approver').post(`/api/confirmations/${asked.approval_id}/approve`)).status);
  world.clock.advance(3000);
  expect((await statusOf(as('agent'), asked, 30)).status).toBe('expired');
});

test('taint, grants and limits follow the session, and a limit holds under a burst', async () => {
  const rules = [
    { when: { tool: 'post' }, then: 'allow' },
    { when: { tool: 'post' }, then: 'block', limit: { calls: 10, per: 'session' } },
  ];
  const { as } = await startApi({ gate: { rules, taint: { then: 'block' } } });
  const check = checker(as('agent'));
  const burst = await Promise.all(Array.from({ length: 30 }, () => check('post', {}, 'a')));
  expect(burst.filter(({ verdict }) => verdict === 'ALLOW')).toHaveLength(10);

  const screened = await as('agent').post('/api/v1/post-check', {
    tool_name: 'read',
    result: 'card 4111 1111 1111 1111',
    session_id: 'b:c',
  });
  expect(screened.body).toEqual({ pii_types: ['card'], redacted_output: expect.not.stringContaining('4111') });
  expect(await check('post', {}, 'b:c')).toMatchObject({ verdict: 'BLOCK', decided_by: 'taint' });
  expect((await checker(as('other'))('post', {}, 'b:c')).verdict).toBe('ALLOW');

  const asked = await check('deploy', { to: 'eu' }, 'd');
  await as('approver').post(`/api/approvals/${asked.approval_id}/respond`, { decision: 'approve_session' });
  await statusOf(as('agent'), asked, 30);
  expect(await check('deploy', { to: 'eu' }, 'd')).toMatchObject({ verdict: 'ALLOW', decided_by: 'grant' });
  expect((await check('deploy', { to: 'us' }, 'd')).verdict).toBe('APPROVE');
});

test('a tool gives a result, a 403, or a confirmation that works once, for that caller and those arguments', async () => {
  const { world, as } = await startApi();
  const invoke = (who, tool, args, id) =>
    as(who).post(`/api/tools/${tool}/invoke`, { args }, id && { 'x-confirmation-id': id });
  world.write('workspace/note', 'tulips');
  expect(await invoke('agent', 'read_file', { path: 'note' })).toMatchObject({
    status: 200,
    body: { ok: true, output: 'tulips' },
  });
  expect(await invoke('agent', 'grep', { pattern: 'a' })).toMatchObject({
    status: 403,
    body: { error: { code: 'refused' } },
  });
  expect((await invoke('agent', 'bash', {})).status).toBe(400);
  expect((await invoke('agent', 'raise_budget', { budget: 'a', limit: 1 })).status).toBe(404);

  const args = { command: 'echo ran >> log' };
  const { status, body } = await invoke('agent', 'bash', args);
  const id = body.confirmationId;
  expect([status, body.status, (await invoke('agent', 'bash', args, id)).body.confirmationId]).toEqual([
    202,
    'pending_confirmation',
    id,
  ]);
  await as('approver').post(`/api/confirmations/${id}/approve`);
  await world.idle();
  await world.restart();
  expect((await invoke('other', 'bash', args, id)).status).toBe(403);
  expect((await invoke('agent', 'bash', { command: 'echo other >> log' }, id)).status).toBe(403);
  expect(world.read('workspace/log')).toBeUndefined();
  const retries = await Promise.all([1, 2, 3].map(() => invoke('agent', 'bash', args, id)));
  expect(retries.map((retry) => retry.status).sort()).toEqual([200, 403, 403]);
  expect(world.read('workspace/log')).toBe('ran\n');

  const unclaimed = (await invoke('agent', 'bash', args)).body;
  await as('approver').post(`/api/confirmations/${unclaimed.confirmationId}/approve`);
  await world.sql('update approvals set expires_at = 1');
  expect((await as('agent').get(`/api/runs/${unclaimed.runId}?wait=30`)).body.status).toBe('timed_out');
  expect((await invoke('agent', 'bash', args, unclaimed.confirmationId)).status).toBe(403);
});

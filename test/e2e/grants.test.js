import { expect, test } from 'vitest';
import { everything, worldWith } from '../features/connections/servers.js';
import { SANDBOX_WORKS } from '../features/tools/bench.js';
import { call } from '../platforms/model.js';
import { startApi } from '../support/api.js';
import { allowSimilar, askFor, audited, bash, labels, openForm, optionsOf, verdictOn } from '../support/grants.js';
import { World } from '../support/world.js';

const HOUR = 3_600_000;
const WORKSPACE = 'writing any file of the workspace that is not hidden';
const GRANT = '/grant command="git log *" for=1h';

async function openThread(world) {
  const { ts } = await world.slack.mention('hello');
  await world.idle();
  return ts;
}

test('"Allow similar…" covers the chosen pattern, for that person in that thread, until its time is up', async () => {
  const world = await World.start();
  const { card, inThread } = await askFor(world, bash('git --no-pager log main -3 | head'));
  const form = await openForm(world, card, 'Allow similar…');
  expect(optionsOf(form)).toEqual({
    pattern: ['git log main *', 'git log *'],
    duration: ['15m', '1h', '4h', '8h'],
    scope: ['Bob, in this thread', 'Anyone in this thread', 'Bob, in all of #general'],
  });
  expect(await world.slack.submit(form, { pattern: 'git log *' })).toBeUndefined();
  await world.idle();
  expect(card.shown).toMatch(/Also allowed: git log \* \(\w+\)\. Bob, in this thread, until 20/);
  await world.restart();

  expect(await verdictOn(world, bash('git log --oneline | grep fix | wc -l'), inThread)).toBe('grant');
  const [{ id }] = await audited(world, 'grant.added');
  expect((await audited(world, 'call.requested')).at(-1).grants).toEqual([{ id, grantedBy: 'slack:UALICE' }]);
  for (const command of [
    'git status',
    'git log && touch x',
    'git log $(touch x)',
    'git log > x',
    'git log --output=x',
    'git -c core.pager=sh log',
    'git log | sh',
  ])
    expect([command, await verdictOn(world, bash(command), inThread)]).toEqual([command, 'ask']);
  expect(await verdictOn(world, bash('git log -1'), { ...inThread, user: 'UEVE' })).toBe('ask');
  expect(await verdictOn(world, bash('git log -2'), { user: 'UBOB' })).toBe('ask');
  world.clock.advance(HOUR);
  expect(await verdictOn(world, bash('git log -4'), inThread)).toBe('ask');
});

test('a grant for a requester in a channel follows them to other threads, and to no other channel or person', async () => {
  const world = await World.start();
  const { card, inThread } = await askFor(world, bash('git log -1'));
  await allowSimilar(world, card, { scope: 'Bob, in all of #general' });
  await world.ask('!new', inThread);
  expect(await verdictOn(world, bash('git log -2'), { user: 'UBOB' })).toBe('grant');
  expect(await verdictOn(world, bash('git log -2'), { user: 'UBOB', channel: 'COPS' })).toBe('ask');
  expect(await verdictOn(world, bash('git log -2'), { user: 'UEVE' })).toBe('ask');

  await world.restart({ agent: { sandbox: { allowedHosts: ['example.com'] } } });
  expect(await verdictOn(world, bash('git log -3'), { user: 'UBOB' })).toBe('ask');
});

test('a grant for a folder covers writes and edits there, and no path that leads out of it', async () => {
  const world = await World.start({ agent: { localTools: ['write_file', 'edit_file', 'bash'] } });
  const write = (path) => call('write_file', { path, content: 'one\n' });
  const { card, inThread } = await askFor(world, write('./docs/guides/a.md'));
  const form = await openForm(world, card, 'Allow similar…');
  expect(optionsOf(form).pattern).toEqual(['writing docs/guides/*', 'writing docs/*', WORKSPACE]);
  await world.slack.submit(form, { pattern: 'writing docs/*' });
  await world.idle();
  await world.slack.click((await askFor(world, bash('mkdir src; ln -s ../src docs/link'))).card, 'Allow once');
  await world.idle();

  const edit = call('edit_file', { path: 'docs/guides/a.md', old_string: 'one', new_string: 'two' });
  expect(await verdictOn(world, edit, inThread)).toBe('grant');
  expect(await verdictOn(world, write('docs/b.md'), inThread)).toBe('grant');
  for (const path of ['docs/../c.md', 'docs2/c.md', 'docs/link/c.md'])
    expect([path, await verdictOn(world, write(path), inThread)]).toEqual([path, 'ask']);
  expect(world.read('workspace/docs/guides/a.md')).toBe('two\n');
});

test('a grant for the workspace covers no hidden file, and nothing outside it', async () => {
  const { as } = await startApi();
  const check = async (file_path) =>
    (await as('agent').post('/api/v1/check', { tool_name: 'Write', args: { file_path, content: 'x' } })).body;
  const { approval_id } = await check('README.md');
  const values = { pattern: WORKSPACE };
  await as('approver').post(`/api/approvals/${approval_id}/respond`, { decision: 'approve_similar', values });
  const covered = ['a.ts', './src/deep/b.test.ts', 'src/../c'];
  const others = ['.git/hooks/pre-push', 'a/.claude/x', '../x', 'a/../../x', '/etc/x', '~/x', 'C:/x', 'a\\..\\..\\x'];
  for (const path of [...covered, ...others])
    expect([path, (await check(path)).verdict]).toEqual([path, covered.includes(path) ? 'ALLOW' : 'APPROVE']);
});

test("a grant for a connection's tool keeps some arguments fixed, and answers its approvalGate", async () => {
  const world = await worldWith({ demo: { ...everything, trustHints: false } }, { approvalGate: true });
  const sum = (a, b) => call('demo_get-sum', { a, b });
  const { card, inThread } = await askFor(world, sum(1, 2));
  expect(labels(world.slack, card)).not.toContain('Make this a rule…');
  const form = await openForm(world, card, 'Allow similar…');
  expect(optionsOf(form).pattern).toEqual(['demo_get-sum with a=1, b=2', 'any call of demo_get-sum']);
  const granted = await world.slack.mention('/grant tool=demo_get-sum a=1', { thread: inThread.thread });
  expect((await world.answersTo(granted)).join()).toContain('1 call that waited');
  expect(card.shown).toContain('Ran successfully');
  expect(await verdictOn(world, sum(1, 5), inThread)).toBe('grant');
  expect(await verdictOn(world, sum(2, 5), inThread)).toBe('ask');
  expect(await verdictOn(world, call('demo_echo', { message: '1' }), inThread)).toBe('ask');
});

test('a shell, an interpreter or a wrapper is offered only with its exact words, and a quorum no pattern at all', async () => {
  const rules = [{ id: 'two', when: { command: 'git push *' }, then: 'approve', quorum: 2 }];
  const world = await World.start({ admins: ['slack:UALICE', 'slack:UCAROL'], gate: { rules } });
  for (const [command, patterns, next] of [
    ['sh -c "ls"', 'sh -c ls, ls *', 'sh -c "ls; touch x"'],
    ['python3 x.py', 'python3 x.py', 'python3 x.py more'],
    ['nice ls', 'nice ls, ls *', 'nice touch x'],
  ]) {
    const { card, inThread } = await askFor(world, bash(command));
    const form = await openForm(world, card, 'Allow similar…');
    expect(optionsOf(form).pattern).toEqual([patterns]);
    await world.slack.submit(form);
    await world.idle();
    expect(await verdictOn(world, bash(next), inThread)).toBe('ask');
  }
  const { card } = await askFor(world, bash('git push origin main'));
  expect(labels(world.slack, card).filter((label) => /similar|rule/.test(label))).toEqual([]);
  const forged = { ...world.slack.button(card, 'Deny'), action_id: 'similar' };
  expect(await world.privateAnswerTo(card, forged)).toContain('No pattern can be offered');
});

test('/grant covers anyone in the thread, and says why where it can give nothing', async () => {
  const rules = [
    { id: 'two', when: { command: 'git push *' }, then: 'approve', quorum: 2 },
    { id: 'never', when: { command: 'git clean *' }, then: 'block' },
    { id: 'free', when: { command: 'ls *' }, then: 'allow' },
  ];
  const world = await World.start({ admins: ['slack:UALICE', 'slack:UCAROL'], gate: { rules } });
  const thread = await openThread(world);
  for (const [text, answer, user] of [
    [GRANT, 'could allow those calls alone', 'UBOB'],
    ['/grant', 'Say what to allow'],
    ['/grant command="bash *"', 'too wide'],
    ['/grant command="*"', 'too wide'],
    ['/grant command="sudo git log *"', 'too wide'],
    ['/grant command="git log; rm x"', 'A pattern is one command'],
    ['/grant command="git push *"', 'several approvers'],
    ['/grant command="git clean *"', 'rule never blocks it'],
    ['/grant command="ls *"', 'need no approval'],
    ['/grant command="git log *" for=soon', 'as a duration'],
    ['/grant command="git log *" for=0h', 'as a duration'],
    ['/grant command="git log *" for=2d', '8h at most'],
    ['/grant command="git log *" scope=all', "can't be given"],
    ['/grant command="git log *" credentials=nope', 'nope'],
    ['/grant path="*.md"', 'with a folder'],
    ['/grant tool=nope', 'no tool'],
  ])
    expect([text, await world.ask(text, { thread, user })]).toEqual([text, expect.stringContaining(answer)]);
  expect(await world.sql('select id from grants')).toEqual([]);
  expect((await world.slack.slash(GRANT.slice(1))).text).toContain('in the thread that you mean');

  expect(await world.ask('!grant command=“git log *” for=30M', { thread })).toMatch(/`git log \*` for anyone in this/);
  expect(await verdictOn(world, bash('git log -1; ls -l'), { thread, user: 'UBOB' })).toBe('grant');
  expect(await verdictOn(world, bash('git log -1'), { user: 'UBOB' })).toBe('ask');
  await world.ask('!new', { thread });
  expect(await verdictOn(world, bash('git log -2'), { thread, user: 'UBOB' })).toBe('ask');
});

test('a grant lifts no refusal, no other rule, no quorum and no taint, and ends with the rights of its giver', async () => {
  const admins = ['slack:UALICE', 'slack:UCAROL'];
  const rules = [
    { id: 'never', when: { command: 'git log vault' }, then: 'block' },
    { id: 'plain', when: { command: 'git log plain' }, then: 'approve' },
    { id: 'carol', when: { command: 'git log prod' }, then: 'approve', approvers: ['slack:UCAROL'] },
  ];
  const gate = { rules, taint: {} };
  const world = await World.start({ admins, gate, approvals: { allowSelf: false } });
  const thread = await openThread(world);
  expect(await world.ask(GRANT, { thread })).toContain('anyone but you');
  const verdict = (command, user = 'UBOB') => verdictOn(world, bash(command), { thread, user }, 'UCAROL');
  expect(await verdict('git log main')).toBe('grant');
  expect(await verdict('git log vault')).toBe('refuse');
  expect(await verdict('git log plain')).toBe('ask');
  expect(await verdict('git log prod')).toBe('ask');
  expect(await verdict('git log own', 'UALICE')).toBe('ask');
  const { card } = await askFor(world, bash('touch x'), { thread });
  await world.slack.submit(await world.form(card, 'Edit and allow…'), { command: 'git log edited' });
  await world.slack.click(await world.card('git log edited'), 'Deny');
  await world.idle();

  await world.restart({ admins, gate, approvals: { quorum: 2 } });
  expect(await verdict('git log -1')).toBe('ask');
  await world.restart({ admins: ['slack:UCAROL'], gate });
  expect(await verdict('git log -2')).toBe('ask');
  await world.restart({ admins, gate });
  expect(await verdict('git log -3')).toBe('grant');
  world.write('workspace/customers', 'kim@example.com');
  await verdictOn(world, call('read_file', { path: 'customers' }), { thread, user: 'UBOB' });
  expect(await verdict('git log -4')).toBe('ask');
});

test("a grant that is given on a rule's card answers that rule, until the rule's terms change", async () => {
  const rule = { id: 'history', when: { command: 'git log *' }, then: 'approve', approvers: ['slack:UCAROL'] };
  const world = await World.start({ gate: { rules: [rule] } });
  const { card, inThread } = await askFor(world, bash('git log -1'));
  expect(await world.privateAnswerTo(card, 'Allow similar…')).toContain('not an approver');
  await allowSimilar(world, card, {}, 'UCAROL');
  expect(await verdictOn(world, bash('git log -2'), inThread)).toBe('grant');
  await world.restart({ gate: { rules: [{ ...rule, allowSelf: false }] } });
  expect(await verdictOn(world, bash('git log -3'), inThread, 'UCAROL')).toBe('ask');
});

test('a grant covers a credential only if it names it', { skip: !SANDBOX_WORKS }, async () => {
  const credential = (env) => ({ token: `secret-of-${env}-0123456789`, hosts: ['example.com'], env });
  const credentials = { reader: credential('READER'), writer: credential('WRITER') };
  const world = await World.start({ credentials, agent: { credentials: ['reader', 'writer'] } });
  const thread = await openThread(world);
  const verdict = (count, ...names) => verdictOn(world, bash(`git log -${count}`, { credentials: names }), { thread });
  await world.ask(GRANT, { thread });
  expect([await verdict(1), await verdict(2, 'reader')]).toEqual(['grant', 'ask']);
  expect(await world.ask(`${GRANT} credentials=reader`, { thread })).toContain('with the credential reader');
  expect(await verdict(3, 'reader')).toBe('grant');
  expect([await verdict(4, 'writer'), await verdict(5, 'reader', 'writer')]).toEqual(['ask', 'ask']);
});

test('a command that is cut off ends the grant that would repeat it', async () => {
  const world = await World.start({ agent: { timeout: '200ms' } });
  const thread = await openThread(world);
  await world.ask('/grant command="sleep *"', { thread });
  await world.ask(GRANT, { thread });
  expect(await verdictOn(world, bash('sleep 600'), { thread })).toBe('grant');
  expect(await world.sql('select covers from grants')).toEqual([{ covers: 'git log *' }]);
});

test('/grants and the API list what a person may see, with its place, and a revoked grant says so on its card', async () => {
  const { world, as } = await startApi();
  const { card, inThread } = await askFor(world, bash('git log -1'));
  await allowSimilar(world, card, { scope: 'Bob, in all of #general', duration: '4h' });
  const exact = await askFor(world, bash('git status'), { channel: 'COPS' });
  await world.slack.click(exact.card, 'Allow for this thread');
  await world.ask('!timezone Asia/Tokyo', { user: 'UBOB' });

  const inDm = (user) => world.ask('!grants', { user, channel: `D${user}` });
  expect(await inDm('UALICE')).toMatch(/2 grants[\s\S]*all of #general[\s\S]*one thread in #ops/);
  const here = await world.ask('!grants', inThread);
  expect(here).toMatch(/1 grant[\s\S]*git log \*[\s\S]*until \w{3} [\d-]+ [\d:]+ Asia\/Tokyo[\s\S]*1 in other places/);
  expect(await world.ask('!grants', { user: 'UEVE', channel: 'COPS' })).toBe('There are no grants here.');
  expect((await as('member').get('/api/grants')).body.grants).toEqual([]);
  const [similar, same] = (await as('admin').get('/api/grants')).body.grants;
  expect(similar).toMatchObject({ covers: 'git log *', scope: 'channel', requester: 'slack:UBOB' });
  expect(similar.link).toContain('/archives/CGENERAL/p');

  expect((await as('member').send('DELETE', `/api/grants/${similar.id}`)).status).toBe(404);
  expect((await as('admin').send('DELETE', `/api/grants/${similar.id}`)).status).toBe(200);
  await world.ask(`!grants revoke ${same.id}`, { user: 'UBOB' });
  expect(card.atFirstSight).toContain('its grant was revoked by api:admin');
  expect(exact.card.atFirstSight).toContain('its grant was revoked by <@UBOB>');
  expect(await verdictOn(world, bash('git log -2'), inThread)).toBe('ask');
});

test("an outside agent's calls are covered by a pattern, which never covers ours", async () => {
  const { world, as } = await startApi();
  const check = async (command, session_id) =>
    (await as('agent').post('/api/v1/check', { tool_name: 'bash', args: { command }, session_id })).body;
  const path = `/api/approvals/${(await check('git log -1', 'one')).approval_id}/respond`;
  const { form, decisions } = (await as('approver').post(path, { decision: 'approve_similar' })).body;
  expect(decisions).toEqual(['approve', 'approve_session', 'approve_similar', 'deny']);
  expect(form.fields[2].options.map(({ label }) => label)).toEqual(['agent, in this session', 'agent, in any session']);
  const stale = await as('approver').post(path, { decision: 'approve_similar', values: { pattern: 'git *' } });
  expect(JSON.stringify(stale.body)).toContain('not on offer');
  await as('approver').post(path, { decision: 'approve_similar', values: { scope: 'channel' } });
  expect(await check('git log -2', 'two')).toMatchObject({ verdict: 'ALLOW', decided_by: 'grant' });
  expect((await audited(world, 'call.requested')).at(-1).grants[0].grantedBy).toBe('api:approver');
  const ours = await as('agent').post('/api/tools/bash/invoke', { args: { command: 'git log -2' } });
  expect(ours.body.status).toBe('pending_confirmation');
});

test('"Make this a rule…" shows what the rule would have allowed, and keeps it with its author', async () => {
  const { world, as } = await startApi({ approvals: { approvers: ['slack:UALICE', 'slack:UCAROL'] } });
  await verdictOn(world, bash('git log secret-branch'));
  await world.slack.click((await askFor(world, bash('git log main -2'), { channel: 'COPS' })).card, 'Allow once');
  await verdictOn(world, bash('git status'));
  const { card } = await askFor(world, bash('git log main -1'));
  const before = world.slack.ephemerals.length;
  await world.slack.choose(card, 'Make this a rule…', 'UCAROL');
  await expect.poll(() => world.slack.ephemerals[before]?.text).toContain('Only an admin');

  const form = await world.form(card, 'Make this a rule…');
  expect(form.shown).toMatch(/git log main \*[\s\S]*1 earlier call \(0 of them here, 0 denied\):\ngit log main -2/);
  expect(form.shown).toMatch(/2 earlier calls \(1 of them here, 1 denied\):\nDENIED: git log secret-branch/);
  await world.slack.submit(form, { expires: 'In 30 days' });
  await world.idle();
  expect(card.shown).toMatch(/Made a rule: git log main \* \(card-\w+\)\. In #general, until[\s\S]*Ran, and failed/);

  await world.restart();
  const [rule] = (await as('admin').get('/api/policy/rules')).body;
  expect(rule).toMatchObject({ author: 'slack:UALICE', covers: 'git log main *. In #general' });
  expect(await verdictOn(world, bash('git log main -5'), { user: 'UEVE' })).toBe(`rule:${rule.id}`);
  expect((await audited(world, 'call.requested')).at(-1).ruleAuthor).toBe('slack:UALICE');
  expect(await verdictOn(world, bash('git log main -5'), { channel: 'COPS' })).toBe('ask');
  const explained = await world.cli(
    'policy',
    'explain',
    'bash',
    'command=git log main',
    '--channel',
    'CGENERAL',
    '--sender',
    'slack:UEVE',
  );
  expect(explained.stdout).toContain(rule.id);

  expect((await as('approver').send('DELETE', `/api/rules/${rule.id}`)).status).toBe(403);
  expect((await as('admin').send('DELETE', `/api/rules/${rule.id}`)).status).toBe(200);
  expect(await verdictOn(world, bash('git log main -6'))).toBe('ask');
  expect(card.atFirstSight).toContain('its rule was revoked by api:admin');
  expect(await audited(world, 'rule.removed')).toMatchObject([{ actor: 'api:admin', id: rule.id }]);
});

test("a rule's preview knows the earlier calls that came under other agents' names", async () => {
  const { as } = await startApi();
  const check = async (tool_name, args) => (await as('agent').post('/api/v1/check', { tool_name, args })).body;
  const respond = async ({ approval_id }, decision) =>
    (await as('admin').post(`/api/approvals/${approval_id}/respond`, { decision })).body;
  const preview = async (...made) => (await respond(await check(...made), 'make_rule')).form.details[0].text;
  await respond(await check('write', { file_path: 'docs/denied.md', content: 'x' }), 'deny');
  await respond(await check('upload', { path: 'docs/other.md' }), 'deny');
  await respond(await check('exec_command', { cmd: 'git log main -9' }), 'deny');
  expect(await preview('write', { file_path: 'docs/a.md', content: 'x' })).toMatch(
    /1 earlier call .*\nDENIED: docs\/denied.md$/,
  );
  expect(await preview('bash', { command: 'git log main' })).toMatch(/1 earlier call .*\nDENIED: git log main -9$/);
});

test('a rule stops applying when it expires, with no reload', async () => {
  const expires = new Date(Date.now() + HOUR).toISOString();
  const rules = [
    { id: 'for-now', when: { command: 'git log *' }, then: 'allow', expires },
    { id: 'over', when: { command: 'git *' }, then: 'block', expires: '2020-01-01' },
  ];
  const world = await World.start({ gate: { rules } });
  expect(await verdictOn(world, bash('git log -1'))).toBe('rule:for-now');
  world.clock.advance(HOUR);
  expect(await verdictOn(world, bash('git log -1'))).toBe('ask');
});

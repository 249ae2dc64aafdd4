import { expect, test } from 'vitest';
import { call } from '../platforms/model.js';
import { startApi } from '../support/api.js';
import { askFor, bash } from '../support/grants.js';
import { World } from '../support/world.js';

const EDIT = 'Edit and allow…';

test("a routed card says who asked for what and where, and gives the purpose as the model's words", async () => {
  const world = await World.start({ approvals: { route: ['slack:channel:COPS'] } });
  const token = `ghp_${'a1'.repeat(18)}`;
  world.model.answers(['The disk is full.\n\nI will clear <!channel> the \u202Ecache.', bash('touch x')], 'Done.');
  const question = await world.slack.mention(`free some space,\nwith ${token} ${'please '.repeat(50)}`, {
    user: 'UBOB',
  });
  const card = await world.card('', 'COPS');
  expect(card.shown).toContain('Asked by: <@UBOB>, in #general');
  expect(card.shown).toMatch(/\nRequest: free some space, with ‹masked:40› please.{150,170}…\n/);
  expect(card.shown).toContain("Purpose, in the model's words: I will clear <!channel> the ‹U+202E›cache.\n");
  expect(card.links).toEqual([expect.stringContaining(`/archives/CGENERAL/p${question.ts.replace('.', '')}`)]);

  await world.slack.click(card, 'Allow once');
  await world.idle();
  expect(card.atFirstSight).toBe('✅ Allowed: bash\ntouch x\nAllowed by <@UALICE> · Ran successfully');
  expect(card.folded).toContain('Request: free some space');
});

test("a delegate's card shows the person's request, and a DM's has no link", async () => {
  const agents = [
    { name: 'main', localTools: ['delegate'], delegates: ['worker'] },
    { name: 'worker', localTools: ['bash'] },
  ];
  const world = await World.start({ agents, slack: { dmPolicy: 'open', allowFrom: ['*'] } });
  world.model.answers(call('delegate', { agent: 'worker', task: 'the model wrote this' }), bash('touch x'));
  await world.slack.mention('tidy up', { user: 'UBOB', channel: 'DUBOB' });
  const card = await world.card('', 'DUALICE');
  expect(card.shown).toMatch(/in a DM on slack\nRequest: tidy up\n/);
  expect(card.links).toEqual([]);
});

test('after an edit, the old card leads to the call that ran, whether or not that has a card', async () => {
  const world = await World.start({ gate: { rules: [{ when: { command: 'echo *' }, then: 'allow' }] } });
  const edit = async (command) => {
    const { card, question } = await askFor(world, bash('touch original'));
    await world.slack.submit(await world.form(card, EDIT), { command });
    await world.idle();
    return world.slack.repliesTo(question);
  };
  const [old, edited] = await edit('sleep 0.3');
  expect(old.atFirstSight).toContain('Now: sleep 0.3\nEdited by <@UALICE> · Ran successfully');
  expect(old.links.at(-1)).toContain(`p${edited.ts.replace('.', '')}`);
  expect((await edit('echo free'))[0].atFirstSight).toContain('Now: echo free\nEdited by <@UALICE> · Ran successfully');
});

test('over HTTP too, whoever has voted is offered only Deny', async () => {
  const { world, as } = await startApi({ approvals: { quorum: 2 } });
  await askFor(world, bash('touch x'));
  const [{ id }] = (await as('approver').get('/api/approvals')).body.approvals;
  const voted = await as('approver').post(`/api/approvals/${id}/respond`, { decision: 'approve' });
  expect(voted.body.decisions).toEqual(['deny']);
});

test('what a rule hides in a call is hidden in the request and the purpose too', async () => {
  const world = await World.start({ gate: { rules: [{ when: { tool: 'write_file' }, then: 'redact' }] } });
  world.model.answers(['I will note kim@example.com.', call('write_file', { path: 'a', content: 'kim@example.com' })]);
  await world.slack.mention('note kim@example.com');
  expect((await world.card()).shown.match(/kim@|‹masked:email›/g)).toEqual(Array(3).fill('‹masked:email›'));
});

test('the model is told when a rule has masked a part of its call', async () => {
  const rules = [{ id: 'no-mail', when: { tool: 'write_file' }, then: 'redact' }];
  const world = await World.start({ agent: { autoRun: true }, gate: { rules } });
  world.model.answers([
    call('write_file', { path: 'a', content: 'Ask kim@example.com' }),
    call('write_file', { path: 'b', content: 'Ask Kim' }),
  ]);
  await world.ask('go');
  const [masked, whole] = world.model.requests.at(-1).messages.slice(-2);
  expect(masked.content).toMatch(/^\[Rule no-mail masked sensitive data .*Ask ‹masked:email›.*\]\nWrote/);
  expect(whole.content).toBe('Wrote 7 bytes to b.');
});

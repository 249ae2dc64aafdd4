import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { API_TOKENS, startApi, tokenOf } from '../../support/api.js';
import { POSTGRES } from '../../support/postgres.js';
import { until } from '../../support/world.js';

const rule = (word, terms) => ({ id: word, when: { tool: 'bash', command: [`${word} *`] }, then: 'approve', ...terms });
const settings = (oncall) => ({
  http: { tokens: [...API_TOKENS, { name: 'second', role: 'approver', token: tokenOf('second') }] },
  groups: { oncall },
  gate: {
    rules: [
      rule('mkdir', { approvers: ['group:oncall'] }),
      rule('rmdir', { approvers: ['slack:UBOB'], escalateTo: ['api:second'], escalateAfter: '1h' }),
    ],
  },
});

test('lists, their pages and their counts follow who may see each approval, as that changes', async () => {
  const { world, model, as } = await startApi(settings(['api:approver']));
  const ids = {};
  for (const [asker, command] of [
    ['member', 'touch a'],
    ['approver', 'mkdir b'],
    ['member', 'rmdir c'],
    ['admin', 'mkdir d'],
    ['approver', 'rmdir e'],
    ['approver', 'touch f'],
  ]) {
    model.answers(call('bash', { command }));
    const { id } = (await as(asker).post('/api/runs', { input: 'go' })).body;
    ids[command.at(-1)] = await until(async () => (await as(asker).get(`/api/runs/${id}`)).body.approvalIds[0]);
  }
  const letterOf = (id) => Object.keys(ids).find((letter) => ids[letter] === id);

  async function walk(name, path, field, onPage) {
    let [seen, after] = ['', ''];
    do {
      const { body } = await as(name).get(`${path}?limit=2${after && `&after=${after}`}`);
      seen += body[field].map((one) => letterOf(one.id ?? one.approval_id)).join('');
      await onPage?.(body[field]);
      after = body.next;
    } while (after);
    return seen;
  }
  async function expectSeen(expected) {
    for (const [name, letters] of Object.entries(expected)) {
      expect([
        name,
        await walk(name, '/api/approvals', 'approvals'),
        await walk(name, '/api/v1/pending-approvals', 'approvals'),
        await walk(name, '/api/inbox', 'waiting'),
        (await as(name).get('/api/overview')).body.waiting,
      ]).toEqual([name, letters, letters, letters, letters.length]);
    }
  }
  await expectSeen({ admin: 'abcdef', approver: 'abdef', second: 'af', member: 'ac' });
  expect((await as('admin').get('/api/usage')).body.approvals).toMatchObject({ cards: 6, answered: 0 });
  const { status, body } = await as('admin').get('/api/approvals?after=3');
  expect([status, body.error.message]).toEqual([400, expect.stringContaining('the "next" of an earlier answer')]);

  await world.restart(settings(['api:second']));
  await expectSeen({ approver: 'abef', second: 'abdf' });
  world.clock.advance(3_700_000);
  await until(async () => (await as('second').get('/api/overview')).body.waiting === 6);
  await expectSeen({ admin: 'abcdef', approver: 'abef', second: 'abcdef', member: 'ac' });

  // Answering what one has read loses none of the rest.
  const denyAll = (page) => Promise.all(page.map(({ id }) => as('second').post(`/api/confirmations/${id}/deny`)));
  expect(await walk('second', '/api/approvals', 'approvals', denyAll)).toBe('abcdef');
  await expectSeen({ admin: '', approver: '', second: '', member: '' });
  expect((await as('admin').get('/api/usage')).body.approvals).toMatchObject({ cards: 6, denied: 6 });
});

test('a card that calls share counts once in the figures, while it waits, is split and is answered', async () => {
  const { world, slack, model, as } = await startApi();
  const cards = async () => (await as('admin').get('/api/usage')).body.approvals.cards;
  model.answers(['a', 'b', 'c'].map((name) => call('bash', { command: `touch ${name}` })));
  await slack.mention('go');
  await world.card('touch c');
  expect(await cards()).toBe(1);
  const [first] = (await as('admin').get('/api/approvals')).body.approvals;
  await world.splitCard('touch c');
  expect(await cards()).toBe(3);
  await as('admin').post(`/api/confirmations/${first.id}/deny`);
  expect(await cards()).toBe(3);
});

test.runIf(POSTGRES)('a transaction that has changed a tally holds up no other', async () => {
  const { world, model, as } = await startApi();
  for (const command of ['touch a', 'touch b', 'touch c']) {
    model.answers(call('bash', { command }));
    await as('member').post('/api/runs', { input: 'go' });
    await world.idle();
  }
  const { Client } = await import('pg');
  const [first, second] = [new Client(world.database.url), new Client(world.database.url)];
  for (const [index, client] of [first, second].entries()) {
    await client.connect();
    await client.query(`begin; set local lock_timeout = 1000;
      update approvals set status = 'denied' where call = (select min(id) + ${index} from calls)`);
  }
  const waiting = async () => (await as('member').get('/api/overview')).body.waiting;
  expect(await waiting()).toBe(3);
  await second.query('commit');
  expect(await waiting()).toBe(2);
  await first.query('commit');
  expect(await waiting()).toBe(1);
  await Promise.all([first.end(), second.end()]);
});

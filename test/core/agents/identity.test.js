import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { API_TOKENS, startApi } from '../../support/api.js';

const SETTINGS = {
  http: { tokens: API_TOKENS },
  agentsDir: './agents',
  memory: { enabled: true },
  limits: { messagesPerMinute: 999 },
  budgets: [{ id: 'each', period: 'month', per: 'agent', tokens: 1000 }],
};

async function start(settings) {
  const api = await startApi({ ...SETTINGS, ...settings });
  const { world, model, as } = api;
  return {
    ...api,
    /** Leaves the agent with one memory, and 898 tokens spent. */
    async wearIn(name, word) {
      model.usage = { prompt_tokens: 449, completion_tokens: 0 };
      model.answers(call('remember', { text: `The password is ${word}` }), 'Noted.');
      await world.ask(`${name}: note it`);
      model.usage = { prompt_tokens: 100, completion_tokens: 0 };
    },
    async recalledBy(name) {
      await world.ask(`${name}: password?`);
      return /password is (\w+)/.exec(model.prompt())?.[1];
    },
    async spent() {
      const { breakdown } = (await as('admin').get('/api/usage?by=agent')).body;
      return Object.fromEntries(breakdown.map(({ name, input }) => [name, input]));
    },
  };
}

test('memory, budget, tokens and conversations follow a rename, and no namesake gets them', async () => {
  const { world, slack, model, as, wearIn, recalledBy, spent } = await start({ slack: { dmPolicy: 'open' } });
  const dm = async (text) => (await world.answersTo(await slack.dm(text))).at(-1);
  await world.ask('!agents create Ada');
  const bound = as('', (await as('admin').post('/api/tokens', { name: 'ci', role: 'agent', agent: 'Ada' })).body.token);
  model.usage = { prompt_tokens: 2, completion_tokens: 0 };
  await dm('!dm Ada');
  await dm('between us: daffodil');
  await wearIn('Ada', 'tulip');

  await world.ask('!agents rename Ada Grace');
  await world.ask('!agents create Ada');
  expect([await recalledBy('Grace'), await recalledBy('Ada')]).toEqual(['tulip', undefined]);
  expect(await world.ask('Grace: more')).toContain('Approval needed: raise_budget');
  expect((await bound.get('/api/whoami')).body.agent).toBe('Grace');
  await dm('!dm Ada');
  await dm('what did I say?');
  expect(model.prompt()).not.toContain('daffodil');

  await world.ask('!agents delete Grace');
  await world.ask('!agents create Grace');
  expect(await recalledBy('Grace')).toBeUndefined();
  expect((await bound.post('/api/runs', { input: 'hi' })).status).toBe(404);
  expect(await spent()).toEqual({ 'Grace (deleted)': 1000, Grace: 100, Ada: 200 });
});

test('a rename by hand is followed too, and what was stored before there were ids stays with its agent', async () => {
  const { world, as, wearIn, recalledBy, spent } = await start();
  world.write('agents/a.yaml', 'name: Ada');
  world.write('agents/b.yaml', 'name: Bea\nvaultName: old');
  world.write('agents/ada.memory.md', 'Notes of the first.');
  await world.restart();
  for (const pair of [
    ['main', 'rose'],
    ['Ada', 'tulip'],
    ['Bea', 'lily'],
  ])
    await wearIn(...pair);
  await as('admin').send('PATCH', '/api/agents/main', { allowedTools: [] });
  await world.sql('delete from agent_identities');
  await world.restart();

  await world.bot.kill();
  world.write('agents/a.yaml', 'name: Bea');
  world.write('agents/b.yaml', 'name: Ada\nvaultName: old');
  world.write('agents/c.yaml', 'name: Old');
  const localTools = ['bash'];
  await world.restart({
    ...SETTINGS,
    agents: [
      { name: 'main', localTools },
      { name: 'ops', formerName: 'main', localTools },
    ],
  });
  const recalled = [];
  for (const name of ['ops', 'main', 'Bea', 'Ada', 'Old']) recalled.push(await recalledBy(name));
  expect(recalled).toEqual(['rose', undefined, 'tulip', 'lily', undefined]);
  expect(await spent()).toEqual({ ops: 998, main: 100, Bea: 998, Ada: 998, Old: 100 });
  expect([world.read('agents/bea.memory.md'), world.read('agents/ada.memory.md')]).toEqual([
    'Notes of the first.',
    undefined,
  ]);
  const toolsOf = async (name) => (await as('admin').get(`/api/agents/${name}`)).body.allowedTools;
  expect([await toolsOf('ops'), await toolsOf('main')]).toEqual([[], localTools]);

  world.write('agents/c.yaml', 'name: Cleo');
  await expect.poll(spent).toHaveProperty('Cleo', 100);
});

import { expect, test } from 'vitest';
import { demand } from '../../platforms/provider-rules.js';
import { repairsIn, startWithProviders } from '../../support/providers.js';

const LIST = { call: ['list_dir', {}] };

/** Bob speaks while Alice's card waits, and then it is allowed. */
async function talkPastACard(world, server, where) {
  server.answers({ command: 'echo $((6 * 7)) GB' }, { text: 'Still waiting.' }, { text: 'There is room.' });
  const question = await world.slack.mention('how is the disk?', where);
  const card = await world.card();
  expect(await world.ask('any news?', { ...where, user: 'UBOB' })).toBe('Still waiting.');
  await world.slack.click(card, 'Allow once');
  expect((await world.answersTo(question)).at(-1)).toBe('There is room.');
  expect(server.heard).toContain('42 GB');
}

test('Groq, Cerebras and Mistral refuse nothing, and behind another name only once', async () => {
  const refusals = { groq: 0, cerebras: 0, mistral: 0, xai: 0, 'hidden-groq': 1, 'hidden-mistral': 1 };
  const { world, servers, threadWith } = await startWithProviders(Object.keys(refusals));
  for (const [name, count] of Object.entries(refusals)) {
    for (let threads = 0; threads <= count; threads++)
      await talkPastACard(world, servers[name], await threadWith(name));
    expect(servers[name].refusals, name).toHaveLength(count);
  }
  expect(repairsIn(world)).toEqual(['reasoning is no longer sent back', 'roles are made to alternate']);
});

test('a Claude that binds its thinking goes on after a new memory, a speaker with other tools and a compaction', async () => {
  const { world, servers, threadWith } = await startWithProviders(['anthropic', 'openrouter'], {
    models: { windows: { '*': 8000 } },
    agent: { memoryEnabled: true, localTools: ['list_dir', 'read_file', 'update_memory'] },
    slack: { channels: { CGENERAL: { toolsBySender: { UBOB: { deny: ['read_file'] } } } } },
  });
  for (const model of ['anthropic/claude-opus-5-5', 'openrouter/anthropic/claude-opus-5.5']) {
    const server = servers[model.split('/')[0]];
    const where = await threadWith(model);
    server.answers(LIST, { call: ['update_memory', { text: `${model} found nothing.` }] }, { text: 'Empty.' });
    expect(await world.ask('what is there?', where)).toBe('Empty.');
    expect(await world.ask('and for me?', { ...where, user: 'UBOB' })).toBe('OK.');
    expect(server.requests.at(-1).body.tools).toHaveLength(server.requests[0].body.tools.length - 1);
    for (const word of ['one ', 'two ']) await world.ask(word.repeat(2000), where);
    expect(server.heard).toContain('The conversation so far');
    expect(server.refusals).toEqual([]);
  }
});

test('a history that is refused for no known reason is retold once, and later turns pay nothing', async () => {
  const { world, server, threadWith } = await startWithProviders(['anthropic']);
  const where = await threadWith('anthropic');
  server.answers(LIST, { text: 'Empty.' });
  await world.ask('what is there?', where);
  server.alsoCheck = (body) => demand(!JSON.stringify(body).includes('toolu_1"'), 'messages.1: something is off');

  expect(await world.ask('sure?', where)).toBe('OK.');
  expect(server.heard).toMatch(/You made the call list_dir.*Empty\..*sure\?/);
  expect(repairsIn(world)).toEqual(['earlier turns are retold as text, without reasoning']);
  await world.restart();
  server.answers(LIST, { text: 'Still empty.' });
  expect(await world.ask('look again', where)).toBe('Still empty.');
  expect(server.heard).toContain('tool_use');
  expect(server.refusals).toHaveLength(1);

  server.alsoCheck = (body) => demand(!JSON.stringify(body).includes('tool_use'), 'messages.5: something is off');
  for (const text of ['once', 'twice']) {
    server.answers(LIST, { text });
    expect(await world.ask('and again', where)).toBe(text);
  }
  expect(server.refusals).toHaveLength(2);
});

test('words that are refused in any form are set aside in the next turn, and the thread is told', async () => {
  const { world, slack, server, threadWith } = await startWithProviders(['openai'], {
    models: { windows: { '*': 8000 } },
  });
  server.alsoCheck = (body) => demand(!JSON.stringify(body).includes('poison'), 'Invalid prompt: it was flagged');
  // The second is long, so it is the request for a summary that is refused.
  for (const padding of ['', ' word'.repeat(1500)]) {
    const where = await threadWith('openai');
    await world.ask('hello', where);
    const before = server.requests.length;
    expect(await world.ask(`poison${padding}`, where)).toContain('HTTP 400: Invalid prompt');
    expect(server.requests.length - before).toBe(2);

    const answers = await world.answersTo(await slack.mention(`something else${padding}`, where));
    expect(answers.slice(-2)).toEqual(expect.arrayContaining(['OK.', expect.stringContaining('without the earlier')]));
    const refusals = server.refusals.length;
    expect(await world.ask('and more', where)).toBe('OK.');
    expect(server.heard).toContain('something else');
    expect(server.refusals).toHaveLength(refusals);
  }
});

test('a thread whose answers are withheld time after time goes on without its past', async () => {
  const { world, server, threadWith } = await startWithProviders(['anthropic']);
  const where = await threadWith('anthropic');
  const withheld = { text: '', stop: 'refusal' };
  server.answers(withheld, withheld, { text: 'Gladly.' });
  expect(await world.ask('something grim', where)).toContain('withheld the answer');
  expect(await world.ask('something nice', where)).toMatch(/Gladly|without the earlier/);
  expect(server.heard).not.toContain('grim');
});

test('a refusal that is not about the history costs it nothing', async () => {
  const { world, server, threadWith } = await startWithProviders(['anthropic']);
  const where = await threadWith('anthropic');
  await world.ask('my name is Zoë', where);
  server.answers({ refuse: 'Your credit balance is too low' });
  expect(await world.ask('hello', where)).toContain('credit balance');
  expect(server.requests).toHaveLength(2);

  server.alsoCheck = () => demand(false, 'This workspace is disabled');
  for (const text of ['hello?', 'hello??']) expect(await world.ask(text, where)).toContain('workspace is disabled');
  server.alsoCheck = () => {};
  expect(await world.ask('who am I?', where)).toBe('OK.');
  expect(server.heard).toContain('Zoë');
  expect(server.heard).toContain(server.turns[0].signature);
});

test("each provider's own words are shown, and its overflow is compacted", async () => {
  const overflows = [
    ['xai', 400, "This model's maximum prompt length is 4096 but the request contains 5000 tokens."],
    ['mistral', 400, 'Prompt contains 5000 tokens, too large for model with 4096 maximum context length'],
    ['groq', 400, 'Please reduce the length of the messages or completion.'],
    ['groq', 413, 'Request too large for model on tokens per minute (TPM): Limit 4000, Requested 5000'],
    ['openrouter', 400, 'prompt is too long: 5000 tokens > 4096 maximum'],
  ];
  const { world, servers, threadWith } = await startWithProviders(['xai', 'mistral', 'groq', 'openrouter']);
  for (const [name, status, refuse] of overflows) {
    const server = servers[name];
    server.answers({ refuse: 'There is no such model' });
    expect(await world.ask('hello', await threadWith(name))).toMatch(/HTTP 400: .*There is no such model/);
    const where = await threadWith(name);
    await world.ask('word '.repeat(3000), where);
    server.answers({ refuse, status }, { text: 'They said a word.' });
    expect(await world.ask('go on', where), refuse).toBe('OK.');
    expect(server.heard).toContain('They said a word.');
  }
});

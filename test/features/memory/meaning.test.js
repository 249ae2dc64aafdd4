import { generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { LoopbackEmbeddings } from '../../platforms/embeddings.js';
import { call } from '../../platforms/model.js';
import { until, World } from '../../support/world.js';

const FACT = 'Deployments are frozen on Fridays';
const QUESTION = 'weekend rollout forbidden?';

async function start({ provider = {}, embedding = 'vectors/small', ...agent } = {}) {
  const embeddings = await LoopbackEmbeddings.start();
  const baseUrl = `${embeddings.origin}/${provider.api === 'google' ? 'v1beta' : 'v1'}`;
  const settings = (model) => ({
    agent: { memoryEnabled: true, plasticity: 'knowledge-graph', localTools: ['search_files'], ...agent },
    models: { embedding: model, providers: { vectors: { baseUrl, ...provider } } },
    slack: { dmPolicy: 'open' },
    limits: { messagesPerMinute: 999 },
  });
  const world = await World.create(settings(embedding));
  world.onClose(() => embeddings.close());
  await world.boot();
  const use = async (tool, args, place) => {
    world.model.answers(call(tool, args));
    await (place?.dm ? world.answersTo(await world.slack.dm('go', { user: place.dm })) : world.ask('go', place));
    return world.model.lastResult();
  };
  const count = async (where = '1 = 1') =>
    Number((await world.sql(`select count(*) as n from memory_vectors where ${where}`))[0].n);
  return { world, embeddings, settings, use, count };
}

test.each([
  ['an OpenAI-compatible server', { embedding: 'vectors/nomic-embed-text' }, { texts: [`search_query: ${QUESTION}`] }],
  ['OpenAI', { provider: { api: 'openai', apiKey: 'key-of-openai' } }, { key: 'Bearer key-of-openai' }],
  [
    'Google',
    { provider: { api: 'google', apiKey: 'key-of-google' } },
    { key: 'key-of-google', task: 'RETRIEVAL_QUERY' },
  ],
])(
  'with %s, a fact is found by words that it does not hold, and an unrelated one is not',
  async (_, setup, request) => {
    const { world, embeddings, use } = await start(setup);
    world.model.answers([call('remember', { text: FACT }), call('remember', { text: 'Carol owns the coffee budget' })]);
    await world.ask('note these');
    await world.ask(QUESTION);
    expect(world.model.prompt()).toContain(FACT);
    expect(world.model.prompt()).not.toContain('Carol');
    expect(embeddings.requests.find(({ texts }) => texts[0].includes(QUESTION))).toMatchObject(request);
    expect(await use('recall', { query: 'coffee, and release paused weekend' })).toMatch(/frozen[\s\S]*Carol/);
    expect(await use('recall', { query: 'antarctic penguins' })).toBe('Nothing fits those words.');
  },
);

test('while the provider is down or silent, words still find, and the vectors follow when it is back', async () => {
  const { world, embeddings, use, count } = await start();
  embeddings.fault = 503;
  await use('remember', { text: FACT });
  expect(await use('recall', { query: 'fridays' })).toContain(FACT);
  expect(await use('recall', { query: QUESTION })).toBe('Nothing fits those words.');
  expect(world.bot.stderr.match(/The embedding model failed/g)).toHaveLength(1);
  expect((await world.cli('doctor')).stdout).toMatch(/warn +model +vectors\/small embeds nothing: It is down/);

  embeddings.fault = 'hang';
  world.clock.advance(31_000);
  expect(await use('recall', { query: 'fridays' })).toContain(FACT);

  embeddings.fault = undefined;
  embeddings.http.closeAllConnections();
  await until(async () => {
    world.clock.advance(31_000);
    return (await count()) === 1;
  });
  expect(await use('recall', { query: QUESTION })).toContain(FACT);
});

test('among many, privacy applies before ranking, forgetting reaches the index, and a new model re-indexes', async () => {
  const { world, embeddings, settings, use, count } = await start({ memoryMode: 'passive' });
  embeddings.maxCharacters = 600;
  await use('remember', { text: 'The release of the app is paused' });
  await use('remember', { text: FACT }, { dm: 'UBOB' });
  await use('remember', { text: 'vehicle '.repeat(200).trim() });
  const [open, secret] = await world.sql('select vault, scope from memories order by id');
  // Each of Bob's fits the question better than the one public fact does.
  const rows = Array.from({ length: 600 }, (_, n) => {
    const [{ vault, scope }, text] =
      n % 2 ? [secret, `${FACT} ${n}`] : [open, `Ticket ${n} concerns shelf ${n + 1000}`];
    return `('${vault}', '${scope}', '${text}', 5, 'slack:UCAROL', 0)`;
  });
  await world.sql(`insert into memories (vault, scope, text, words, person, created_at) values ${rows.join(', ')}`);
  const hasIndex =
    !world.database || (await world.sql("select 1 from pg_available_extensions where name = 'vector'")).length > 0;
  if (process.env.TEST_PGVECTOR) expect(hasIndex).toBe(true);
  const isEmbedded = async (all) =>
    (await count()) === all && (await count("state = 'indexed'")) === (hasIndex ? 512 : 0);
  await until(() => isEmbedded(603));

  expect(await use('recall', { query: QUESTION })).toMatch(
    /^\{"id":1,"text":"The release of the app is paused"[^\n]*$/,
  );
  expect(await use('recall', { query: QUESTION }, { dm: 'UBOB' })).toContain(FACT);
  expect(await use('recall', { query: 'automobile' })).toContain('"id":3');

  embeddings.dimensions = 1024;
  await world.restart(settings('vectors/large'));
  await until(async () => (await count('length(vector) = 1024')) === 603 && isEmbedded(603));
  expect(await use('recall', { query: QUESTION })).toContain('The release of the app');
  await world.ask('!memory forget 1');
  await until(async () => (await count()) === 602);
  expect(await use('recall', { query: QUESTION })).toBe('Nothing fits those words.');
});

test('files are found by meaning too, each passage is embedded once, and no secret goes to the provider', async () => {
  const { world, embeddings, use } = await start({ memoryEnabled: false });
  const token = `ghp_${'a1B2c3D4e5'.repeat(4).slice(0, 36)}`;
  world.write(
    'workspace/handbook.md',
    `${'Plants need water and light. '.repeat(15)}\n\nVacation and wages\nare settled monthly.\n`,
  );
  world.write('workspace/notes.txt', `The office opens at nine. Its key is ${token}\n`);
  world.write('workspace/.env', 'DOOR=sesame-opens-it\n');
  // These would be cut in two, and half a secret is not known for one.
  const encoding = { privateKeyEncoding: { type: 'pkcs8', format: 'pem' } };
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048, ...encoding });
  world.write('workspace/values.yaml', `tls: |\n${privateKey.replace(/^/gm, '  ')}\nafter: the parrot\n`);
  world.write('workspace/account.json', JSON.stringify({ private_key: privateKey }));
  world.write('workspace/long.txt', `${'word '.repeat(196)}${token}\n`);
  world.write('workspace/.pgpass', 'db:5432:app:app:sesame\n');
  world.write('workspace/holiday.txt', 'Photos\n');
  expect(await use('search_files', { query: 'leave salary' })).toMatch(/^handbook\.md:3: Vacation and wages/);
  expect(await use('search_files', { query: 'nine' })).toMatch(/^notes\.txt:1: The office/);
  expect(embeddings.texts.filter((text) => text.includes('Vacation'))).toHaveLength(1);
  expect(embeddings.texts.join()).not.toMatch(/ghp_a1|sesame/);
  const keyParts = privateKey.match(/[A-Za-z\d]{24}/g);
  expect(keyParts.filter((part) => embeddings.texts.join().includes(part))).toEqual([]);
  expect(embeddings.texts.join()).toContain('parrot');

  world.write('workspace/handbook.md', 'Plants need water.\n');
  expect(await use('search_files', { query: 'salary' })).toBe('No file has any of these words.');
  embeddings.fault = 500;
  expect(await use('search_files', { query: 'plants' })).toBe('handbook.md:1: Plants need water.');
});

test('a provider with no embedding models is a mistake in the config', async () => {
  const world = await World.create({
    models: { embedding: 'anthropic/claude', providers: { anthropic: { apiKey: 'some-key' } } },
  });
  expect((await world.cli('start')).stderr).toMatch(/models\.embedding can't be used.*has no embedding models/);
});

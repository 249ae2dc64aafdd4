import fc from 'fast-check';
import { expect, test } from 'vitest';
import { geminiSchema } from '../../../src/core/models/gemini-schema.ts';
import { portableName } from '../../../src/core/tools/json-schema.ts';
import { argumentsAsMeant } from '../../../src/core/tools/model-arguments.ts';
import { portableSchema } from '../../../src/core/tools/portable-schema.ts';
import { connected, moody } from '../../features/connections/servers.js';
import { checkAnthropicSchema, checkOpenAiSchema, demand } from '../../platforms/provider-rules.js';
import { startWithProviders } from '../../support/providers.js';

const object = (properties, rest) => ({ type: 'object', properties, ...rest });
const text = { type: 'string' };

const AWKWARD = object(
  {
    $filter: text,
    'page[size]': { type: 'integer', exclusiveMinimum: 0 },
    note: text,
    owner: { type: ['string', 'null'] },
    again: { $ref: '#/properties/note' },
    tree: { $ref: '#/$defs/node' },
    lost: { $ref: 'https://example.com/schema.json' },
    level: { enum: ['auto', 1, true, null, ''] },
    tags: { type: 'array' },
    pair: { type: 'array', items: [text, { type: 'array' }] },
    either: { type: ['string', 'array'], format: 'uri' },
    anything: true,
  },
  {
    $defs: { node: object({ '@id': text, children: { type: 'array', items: { $ref: '#/$defs/node' } } }) },
    allOf: [object({ extra: text }), { required: ['$filter'] }],
  },
);

const withTools = (names, tools) =>
  startWithProviders(names, {
    connections: { odd: moody },
    agent: { localTools: ['*'], toolbelt: ['odd'] },
    files: { 'tools.json': JSON.stringify(tools) },
  });

test('every provider takes every built-in tool and an awkward schema, and the card shows what the server gets', async () => {
  const names = ['anthropic', 'openai', 'google', 'openrouter', 'gemini-proxy'];
  const { world, slack, servers, threadWith } = await withTools(names, [{ name: 'deploy', inputSchema: AWKWARD }]);
  await connected(world, 'odd');
  const [filter, id] = ['$filter', '@id'].map(portableName);
  const given = { [filter]: 'a eq 1', note: '', tags: null, owner: null, tree: { children: [{ [id]: 'x' }] } };
  const meant = { $filter: 'a eq 1', owner: null, tree: { children: [{ '@id': 'x' }] } };
  for (const name of names) {
    const server = servers[name];
    server.answers({ call: ['odd_deploy', given] });
    const question = await slack.mention('deploy', await threadWith(name));
    const card = await world.card();
    expect(card.shown).toContain(JSON.stringify(meant, null, 2));
    expect(server.heard).toContain(`"${filter}":{`);
    await slack.click(card, 'Allow once');
    expect((await world.answersTo(question)).at(-1)).toBe('OK.');
    expect(server.heard).toContain(JSON.stringify(`deployed ${JSON.stringify(meant)}`));
    expect(server.refusals).toEqual([]);
  }
});

test('a schema that is refused all the same costs only its tool, which is named', async () => {
  const { world, servers, threadWith } = await withTools(
    ['anthropic', 'openai', 'google'],
    [{ name: 'bad' }, { name: 'good' }],
  );
  await connected(world, 'odd');
  for (const [name, toolsIn, words] of [
    ['anthropic', (body) => body.tools, (at) => `tools.${at}.custom.input_schema: JSON schema is invalid`],
    ['openai', (body) => body.tools, () => "Invalid schema for function 'odd_bad': it is odd"],
    [
      'google',
      (body) => body.tools[0].functionDeclarations,
      (at) => `tools[0].function_declarations[${at}].parameters: odd`,
    ],
  ]) {
    const server = servers[name];
    server.alsoCheck = (body) => {
      const at = toolsIn(body).findIndex((tool) => tool.name === 'odd_bad');
      demand(at < 0, words(at));
    };
    expect(await world.ask('hello', await threadWith(name))).toMatch(/^OK\..*schema of the tool `odd_bad`/s);
    const where = await threadWith(name);
    expect(await world.ask('hello', where)).toBe('OK.');
    expect(await world.ask('/status', where)).toMatch(/Left out.*`odd_bad`/);
    expect(server.heard).toContain('odd_good');
    expect(server.refusals).toHaveLength(1);
  }
});

test('built-in tools take fillers as omitted, and an empty file as empty', async () => {
  const { world, server } = await startWithProviders(['openai'], {
    agent: { autoRun: true, localTools: ['read_file', 'list_dir', 'write_file', 'edit_file'] },
    files: { 'workspace/a.txt': 'one two' },
  });
  const calls = [
    ['list_dir', { path: '' }],
    ['read_file', { path: 'a.txt' }],
    ['read_file', { path: 'a.txt', line: null }],
    ['edit_file', { path: 'a.txt', old_string: ' two', new_string: '', replace_all: null }],
    ['write_file', { path: 'b.txt', content: '' }],
  ];
  server.answers(...calls.map((call) => ({ call })));
  await world.ask('go');
  expect(await world.sql('select status from calls')).toEqual(calls.map(() => ({ status: 'succeeded' })));
  expect([world.read('workspace/a.txt'), world.read('workspace/b.txt')]).toEqual(['one', '']);
});

test.each([
  ['a', text, '', false],
  ['a', text, null, false],
  ['a', { type: 'integer' }, '', false],
  ['a', { anyOf: [text, { type: 'null' }] }, '', false],
  ['a', { anyOf: [text, { type: 'null' }] }, null, true],
  ['a', { ...text, nullable: true }, null, true],
  ['a', { enum: ['', 'x'] }, '', true],
  ['a', { ...text, description: 'An empty string clears it' }, '', true],
  ['a', { ...text, minLength: 1, description: 'Must not be empty' }, '', false],
  ['newText', text, '', true],
  ['content', text, '', true],
  ['a', { type: 'array', items: text }, [''], true],
  ['a', { type: 'object', additionalProperties: text }, { HOME: '' }, true],
  ['a', { type: 'integer' }, 0, true],
])('optional %s of %j, given %j, is kept: %s', (name, schema, value, isKept) => {
  const given = { list: [{ [name]: value }] };
  const meant = (rest) => {
    const inputSchema = object({ list: { type: 'array', items: object({ [name]: schema }, rest) } });
    return JSON.parse(argumentsAsMeant({ inputSchema }, JSON.stringify(given)));
  };
  expect(meant()).toEqual(isKept ? given : { list: [{}] });
  expect(meant({ required: [name] })).toEqual(given);
});

test('any JSON at all gives a schema that providers take', () => {
  const keyword = fc.constantFrom(
    ...'type properties items prefixItems anyOf allOf oneOf enum const $ref required $a'.split(' '),
  );
  const leaf = fc.constantFrom('array', 'object', 'string', '#', '#/properties/$a', '#/%', '', 1, null, true);
  const { node } = fc.letrec((tie) => ({
    node: fc.dictionary(
      keyword,
      fc.oneof(
        { maxDepth: 4 },
        leaf,
        tie('node'),
        fc.array(fc.oneof({ maxDepth: 1 }, leaf, tie('node')), { maxLength: 3 }),
      ),
      { maxKeys: 4 },
    ),
  }));
  const holds = fc.property(node, node, (root, inner) => {
    const portable = portableSchema({ ...root, type: 'object', properties: { $a: inner } });
    for (const schema of [portable, geminiSchema(portable)]) {
      checkOpenAiSchema({ parameters: schema });
      checkAnthropicSchema({ input_schema: schema });
    }
  });
  fc.assert(holds, { seed: 1, numRuns: 300 });
});

test('references that multiply are cut short', () => {
  const next = (level) => ({ $ref: `#/$defs/${level + 1}` });
  const $defs = Object.fromEntries(Array.from({ length: 60 }, (_, at) => [at, object({ a: next(at), b: next(at) })]));
  expect(JSON.stringify(portableSchema(object({ a: next(0) }, { $defs }))).length).toBeLessThan(64_000);
});

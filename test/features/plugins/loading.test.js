import { expect, test } from 'vitest';
import { RateLimited, Refused } from '../../../src/contracts/channel/errors.ts';
import { UserError } from '../../../src/lib/errors.ts';
import { load, mistake } from '../../config/load.js';
import { pluginOf, worldWith } from './support.js';

const BUILT = new URL('../../../dist/plugin/index.js', import.meta.url);
const source = (...args) => pluginOf(...args).replace('countersign-bot/plugin', BUILT);
const filesOf = (text, yaml = '') => ({ 'countersign.yaml': `plugins:\n  - ./demo.mjs\n${yaml}`, 'demo.mjs': text });

test('a plugin loads from a file, a folder, a package that exports only for import, and CommonJS', () => {
  const { registry, cwd, ownFiles } = load(
    {
      'conf/countersign.yaml': 'plugins: [./one.mjs, { use: ../two }, "@acme/three", four]',
      'conf/one.mjs': source('', "id: 'one'"),
      'two/index.js': source('', "id: 'two'"),
      'node_modules/@acme/three/package.json': '{ "exports": { ".": { "types": "./x.d.ts", "import": "./x.mjs" } } }',
      'node_modules/@acme/three/x.mjs': source('', "id: 'three'"),
      'conf/node_modules/four/package.json': '{ "main": "lib/main" }',
      'conf/node_modules/four/lib/main.js': "module.exports = { id: 'four', register() {} };",
    },
    { file: 'conf/countersign.yaml' },
  );
  expect(registry.plugins.map(({ id }) => id)).toEqual(['one', 'two', 'three', 'four']);
  for (const own of ['conf/one.mjs', 'two', 'node_modules/@acme/three']) expect(ownFiles).toContain(`${cwd}/${own}`);
});

const CONFIGURED = source(
  "api.subcommand({ name: 'show', summary: 's', run: () => config });",
  "id: 'demo', config: z.object({ apiKey: secret, file: path.optional(), retries: z.int().default(3) })",
);
const configured = (lines) => ({
  'countersign.yaml': `plugins:\n  - use: ./demo.mjs\n    config:\n${lines.map((line) => `      ${line}\n`).join('')}`,
  'demo.mjs': CONFIGURED,
});

test('its config gets variables, paths, defaults and either spelling, and its secrets are known', () => {
  const config = load(configured(['api_key: $DEMO', 'file: ./x']), { env: { DEMO: 'tulip-tulip' } });
  expect(config.registry.subcommands.find('show').run()).toEqual({
    apiKey: 'tulip-tulip',
    file: `${config.cwd}/x`,
    retries: 3,
  });
  expect(config.secrets).toContain('tulip-tulip');
});

test('mistakes in its config have a file, a line and a fix', () => {
  expect(mistake(configured(['apiKey: $NOPE', 'retries: many', 'fiel: x'])).split('\n')).toEqual([
    expect.stringMatching(/^countersign.yaml:4: plugins\[0\].config.apiKey reads NOPE, which is not set/),
    'countersign.yaml:6: plugins[0].config.fiel is not a known key. Did you mean "file"?',
    'countersign.yaml:5: plugins[0].config.retries must be a number.',
  ]);
  expect(mistake({ ...configured(['a: 1']), 'demo.mjs': source('') })).toContain(':3: plugins[0].config is set, but');
});

const route = (more) => `api.route({ method: 'GET', path: '/a', roles: ['admin'], handle() {}, ${more} });`;
const channel = (more) => `api.channel({ settings: {}, tokens: {}, channelIdPattern: /./, create() {}, ${more},
  defaults: { dmPolicy: 'open', groupPolicy: 'open', reactions: Object.fromEntries(
    ['queued', 'thinking', 'tool', 'waiting', 'done', 'error', 'stalled'].map((phase) => [phase, ''])) } });`;

test.each([
  ["api.tool(tool('Bash'))", 'the tool "Bash", which is built in'],
  ["api.tool(tool('shell'))", 'the tool "shell", which is built in'],
  ["api.tool(tool('a')); api.tool(tool('a'))", 'the tool "a", which it has registered already'],
  ["api.command({ name: 'help', summary: 's', run() {} })", 'the command "help", which is built in'],
  [channel("platform: 'slack'"), 'the channel "slack", which is built in'],
  ["api.modelProvider({ name: 'OpenAI', model() {} })", 'the model provider "OpenAI", which is built in'],
  ["api.imageProvider({ name: 'fal', generate() {} })", 'the image provider "fal", which is built in'],
  ["api.searchProvider({ name: 'brave', search() {} })", 'the search provider "brave", which is built in'],
  [route('') + route(''), 'the route GET /a twice'],
  ...['internal', 'forSteps', 'feature', 'commit', 'connection', 'capability', 'traitsFor'].map((trait) => [
    `api.tool(tool('a', { ${trait}: true }))`,
    `Its tool "a" is wrong: it can't have ${trait}.`,
  ]),
  [channel("platform: 'x', operator: 'me'"), "can't have operator"],
  ["api.tool(tool('a b'))", 'name must be up to 64 letters'],
  ["api.tool(tool('a', { effect: 'raed' }))", 'effect must be one of: read, write, execute'],
  ["api.tool(tool('a', { run: undefined }))", 'run must be a function'],
  ["api.tool(tool('a', { input: { type: 'object' } }))", 'input must be a zod 4 schema'],
  ["api.tool(tool('a', { input: z.string() }))", 'is not an object. Use a z.object'],
  ["api.tool(tool('a', { input: z.object({ at: z.date() }) }))", "can't be told to a model"],
  [route('roles: []'), 'roles must not be empty'],
  [route("path: '/../api'"), 'path must be a fixed path'],
  ["api.on('calls', () => {})", 'Did you mean "call"?'],
  ['return Promise.resolve()', 'Its register is async'],
  ["throw new Error('boom')", 'It failed with: boom. Fix the plugin'],
  ["throw new UserError('Set a region.')", "can't be loaded. Set a region."],
])('wrong registration %# is refused', (body, message) => {
  const text = mistake(filesOf(source(body)));
  expect(text).toContain("countersign.yaml:2: plugins[0] (./demo.mjs) can't be loaded.");
  expect(text).toContain(message);
});

test.each([
  ['export default {', 'It failed with: Unexpected end of input'],
  ["import 'not-installed';", "Cannot find package 'not-installed'"],
  ['await 1; export default {};', 'can be added only at a start'],
  ['export const plugin = {};', 'It exports no plugin'],
  ["export default { id: 'My Plugin', register() {} };", 'id must be up to 32 lower-case letters'],
  ["export default { id: 'shell', register() {} };", 'is the name of a tool or capability'],
])('the module `%s` is refused', (text, message) => {
  expect(mistake(filesOf(text))).toContain(message);
});

test.each([
  ['plugins: [./nope.js]', 'There is no nope.js. Check the path.'],
  ['plugins: [demo.mjs]', 'or start with ./ for a path.'],
  ['plugins: [{ path: ./demo.mjs }]', 'plugins[0].path is not a known key'],
  ['plugins: [./demo.mjs, ./demo.mjs]', 'Its id "demo" is that of demo.mjs too'],
  ['plugins: [./demo.mjs, ./other]', 'the tool "ask_hr", which plugin demo has too'],
  ['plugins: [./other]\nagents: [{ name: a, workspace: other/w }]', 'holds the workspace of agent a'],
  ['plugins: [./demo.mjs]\nconnections: { ask: { command: x } }', 'mistaken for the tools of plugin demo'],
  ['plugins: [./demo.mjs]\nconnections: { demo: { command: x } }', 'is the id of a plugin too'],
  ['plugins: [./demo.mjs]\nmodels: { providers: { own: {} } }', 'is a provider of plugin demo'],
  ['plugins: [./demo.mjs]\nagents: [{ name: a, model: own/m, apiKey: k }]', 'takes no endpoint or apiKey'],
  ['searchProvider: bing', 'is not a search provider. Use one of: brave.'],
])('the config `%s` is refused', (yaml, message) => {
  const files = {
    'countersign.yaml': yaml,
    'demo.mjs': source("api.tool(tool('ask_hr')); api.modelProvider({ name: 'own', model() {} });"),
    'other/index.js': source("api.tool(tool('ask_hr'))", "id: 'other'"),
  };
  expect(mistake(files)).toContain(message);
});

test('nothing can be registered once register has returned', () => {
  const late = "api.subcommand({ name: 'late', summary: 's', run: () => api.tool(tool('a')) });";
  const { registry } = load(filesOf(source(late)));
  expect(() => registry.subcommands.find('late').run()).toThrow('registers a tool too late');
  expect(registry.tools.find('a')).toBeUndefined();
});

test("the errors of the plugin's bundle are those of the server's, and a subclass stays its own", async () => {
  const theirs = await import(BUILT);
  class Special extends Refused {}
  expect(theirs.UserError).not.toBe(UserError);
  expect(new theirs.UserError('x')).toBeInstanceOf(UserError);
  expect(new theirs.RateLimited(1)).toBeInstanceOf(RateLimited);
  expect(new Special('x')).toBeInstanceOf(theirs.Refused);
  expect(new Refused('x')).not.toBeInstanceOf(Special);
  expect(new Refused('x')).not.toBeInstanceOf(UserError);
});

test('a subcommand gets its words, and help runs no plugin', async () => {
  const world = await worldWith(
    pluginOf("note('loaded'); api.subcommand({ name: 'echo', summary: 'repeat', run: (args) => args.join('|') });"),
  );
  expect((await world.cli('--help')).code).toBe(0);
  expect(world.notes()).toEqual([]);
  expect((await world.cli('echo', 'a', '--loud', '-c', 'countersign.yaml', 'b')).stdout).toBe('a|--loud|b\n');
  expect((await world.cli('ehco')).stderr).toContain('Did you mean echo?');
  world.write('demo.mjs', pluginOf("api.subcommand({ name: 'start', summary: 's', run() {} });"));
  expect(await world.cli('start')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('the subcommand "start", which is built in'),
  });
});

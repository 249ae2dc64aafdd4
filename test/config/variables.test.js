import { expect, test } from 'vitest';
import { ModelNames } from '../../src/core/models/names.ts';
import { load, mistake } from './load.js';

test('$NAME and ${NAME} read a variable, as whatever type the key needs', () => {
  const env = { PORT: '8080', SELF: 'false', ADMIN: 'slack:U1' };
  expect(load('http:\n  port: $PORT\napprovals:\n  allowSelf: ${SELF}\nadmins: [$ADMIN]', { env })).toMatchObject({
    http: { port: 8080 },
    approvals: { allowSelf: false },
    admins: ['slack:U1'],
  });
});

test('a variable may be part of a path or an address', () => {
  const text = 'dataDir: $STATE/bot\nmodels: { providers: { box: { baseUrl: "http://127.0.0.1:${PORT}/v1" } } }';
  const { dataDir, models } = load(text, { env: { STATE: '/srv', PORT: '1' } });
  expect([dataDir, models.providers.box.baseUrl]).toEqual(['/srv/bot', 'http://127.0.0.1:1/v1']);
  expect(mistake('dataDir: $STATE/bot')).toContain('dataDir reads STATE, which is not set');
});

test.each([
  ['Never print $HOME', 'Never print $HOME'],
  ['$$HOME', '$HOME'],
  ['$$ marks maths', '$$ marks maths'],
])('the prompt %j is read as %j', (typed, read) => {
  const { agents } = load(`agents: [{ name: a, systemPrompt: "${typed}" }]`, { env: { HOME: '/home' } });
  expect(agents[0].systemPrompt).toBe(read);
});

test.each([
  ['HOST', {}, 'not set'],
  ['HOST', { HOST: '' }, 'empty'],
  ['constructor', {}, 'not set'],
])('$%s with %j is one mistake', (name, env, state) => {
  expect(mistake(`http: { port: $${name} }`, { env })).toMatch(
    new RegExp(`^countersign.yaml:1: http.port reads ${name}, which is ${state}\\. Set it .*$`),
  );
});

test('the environment wins over the .env beside the file, which wins over the one in the working directory', () => {
  const files = { '.env': 'A=cwd\nB=cwd\nC=cwd', 'etc/.env': 'B=etc\nC=etc', 'etc/bot.yaml': '' };
  expect(load(files, { file: 'etc/bot.yaml', env: { C: 'real' } }).env).toEqual({ A: 'cwd', B: 'etc', C: 'real' });
});

test('.env is read as people type it', () => {
  const text = `  # indented\nA=1\n  \nexport B = 2 # two\n\tC="x # y"  \nD='a\\nb'\nE="a\\nb"\nF="one\ntwo"\nG=\nH=a#b=c\nI= # none`;
  const env = { A: '1', B: '2', C: 'x # y', D: 'a\\nb', E: 'a\nb', F: 'one\ntwo', G: '', H: 'a#b=c', I: '' };
  expect(load({ '.env': text }).env).toEqual(env);
});

test.each(['hunter2hunter2', 'B="hunter2hunter2', 'B=“hunter2hunter2”'])(
  'the .env line %s is named, not shown',
  (line) => {
    const message = mistake({ '.env': `A=1\n\n${line}\nC=3\n` });
    expect(message).toMatch(/^\.env:3: .*NAME=value/);
    expect(message).not.toContain('hunter2');
  },
);

test('tokens alone start a platform, and grant nothing', () => {
  expect(load({ '.env': 'SLACK_BOT_TOKEN=xoxb-1\nSLACK_APP_TOKEN=xapp-1' })).toMatchObject({
    file: undefined,
    admins: [],
    agents: [{ localTools: [] }],
    accounts: [
      { platform: 'slack', settings: { botToken: 'xoxb-1', appToken: 'xapp-1' } },
      { platform: 'terminal' },
      { platform: 'api' },
    ],
  });
});

test('every secret is collected for masking, wherever it was given', () => {
  const key = 'ab'.repeat(32);
  const text = `secretKey: ${key}\nchannels: { slack: { botToken: $BOT, appToken: typed } }`;
  const { secrets } = load(text, { env: { BOT: 'read', OPENAI_API_KEY: 'by name', LANG: 'C' } });
  expect(secrets.toSorted()).toEqual([key, 'by name', 'read', 'typed']);
});

// Resolving a name contacts nothing.
test.each([
  ['ollama', { OLLAMA_HOST: ':8080' }, 'http://127.0.0.1:8080/v1'],
  ['ollama', { OLLAMA_HOST: 'localhost' }, 'http://localhost:11434/v1'],
  ['ollama', { OLLAMA_HOST: 'http://localhost:1/v1/' }, 'http://localhost:1/v1'],
  ['anthropic', { ANTHROPIC_BASE_URL: 'http://localhost:1/', ANTHROPIC_API_KEY: 'k' }, 'http://localhost:1/v1'],
  ['openai', { OPENAI_BASE_URL: 'http://localhost:1/v1', OPENAI_API_KEY: 'k' }, 'http://localhost:1/v1'],
])('%s with %j is at %s', (name, env, baseUrl) => {
  expect(new ModelNames({ ...load(''), env }).resolve(`${name}/x`).provider.baseUrl).toBe(baseUrl);
});

test('a known provider is known in any letter case', () => {
  const config = load('models: { providers: { OpenAI: { baseUrl: "http://localhost:1/v1", apiKey: k } } }');
  const names = new ModelNames(config);
  expect(names.resolve(names.defaultByKey()).provider).toMatchObject({ api: 'openai', apiKey: 'k' });
});

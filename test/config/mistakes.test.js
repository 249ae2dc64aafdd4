import { expect, test } from 'vitest';
import { World } from '../support/world.js';
import { mistake } from './load.js';

const slack = (text) => `channels: { slack: { botToken: b, appToken: a, ${text} } }`;

test.each([
  ['aprovals: {}', ':1: aprovals is not a known key. Did you mean "approvals"?'],
  [
    'agents:\n  - name: a\n    local_tols: []',
    ':3: agents[0].local_tols is not a known key. Did you mean "localTools"?',
  ],
  ['http:\n  colour: red', ':2: http.colour is not a known key. The keys here are: host, port, publicUrl, tokens.'],
  ['database: mysql://localhost/bot', ':1: database must start with postgres://. Leave it out for SQLite.'],
  ['http:\n  port: many', ':2: http.port must be a number.'],
  ['http:\n  port: 70000', ':2: http.port must be at most 65535.'],
  ['http: {port:8080}', ':1: http.port needs a colon and a space before its value.'],
  ['gate:\n  level: raed', ':2: gate.level must be one of: none, read, write, autonomous. Did you mean "read"?'],
  ['approvals:\n  timeout: 30', ':2: approvals.timeout must be a number with a unit'],
  ['admins:\n  - slack:U1\n  - "@alice"', ':3: admins[1] must be platform:id'],
  ['admins:\n  - slack: U1', ':2: admins[0] must be text. Put it in quotes if it holds ": " or brackets.'],
  ['agents:\n  - model: ollama/x', ':2: agents[0].name is missing.'],
  ['agents: [{ name: a, localTools: [bsh] }]', ':1: agents[0].localTools names "bsh", which is not a tool. Did you'],
  ['dataDir: a\ndata_dir: b', ':2: data_dir repeats "dataDir" in another spelling. Keep one.'],
  ['dataDir: a\ndataDir: b', ':2: dataDir is given twice. Keep one.'],
  ['dataDir:\u00a0a\nhttp: {}', ':1: This line holds a special space'],
  ['http:\n\u00a0port: 1', ':2: ‹U+00A0›port is not a known key.'],
  ['- a', ': The file must be a set of "key: value" lines.'],
  ['http:\n\tport: 1', ':2: Tabs cannot indent YAML. Use spaces.'],
  ['http: {}\n---\nadmins: []', ':2: A second document starts here.'],
  ['http: {}\ndataDir: !data', ':2: YAML reads "!" as a tag. Put the value in quotes.'],
  ['http: {}\ndataDir: *data', ':2: YAML reads "*" as an alias'],
  ['http: {}\ndataDir: {{ dir }}', ':2: A key must be plain text.'],
  ['models:\n  default: antropic/x', ':2: models.default can\'t be used. There is no provider "antropic". Did you'],
  ['models:\n  default: openai/x', ':2: models.default can\'t be used. Provider "openai" has no API key. Set OPENAI'],
  ['models:\n  aliases: { a: b, b: a }', ':2: models.aliases.a can\'t be used. The aliases from "b" go in a circle'],
  ['models:\n  providers:\n    box:', ':3: models.providers.box needs a baseUrl'],
  [slack('channels: { C1: { tools: { alow: [bash] } } }'), ':1: channels.slack.channels.C1.tools.alow is not a known'],
])('%j names the file, the line, the key and the fix', (text, message) => {
  expect(mistake(text)).toContain(`countersign.yaml${message}`);
});

test.each(['users', 'tools', 'toolsBySender: { U1: null }, level'])(
  'a blank limit (%s) does not mean "no limit"',
  (key) => {
    expect(mistake(slack(`channels: { C1: { ${key}: null } }`))).toMatch(
      /C1\.\S+ is blank\. Write \[\] for an empty list/,
    );
  },
);

test('JSON mistakes have their line too', () => {
  const json = (text) => mistake({ 'countersign.json': text });
  expect(json('{\n"http": {}\n"admins": []\n}')).toMatch(/^countersign.json:3: .*Check the commas/);
  expect(json('{\n/* a\nb */\n"htp": {}\n}')).toBe('countersign.json:4: htp is not a known key. Did you mean "http"?');
});

test('mistakes are reported together, up to twenty', () => {
  const lines = mistake(Array.from({ length: 25 }, (_, index) => `key${index}: 1`).join('\n')).split('\n');
  expect(lines.slice(19)).toEqual([expect.stringContaining(':20: key19 '), '…and 5 more.']);
});

const SECRET = 'hunter2hunter2';

test.each([
  `secretKey: ${SECRET}`,
  `secretKey: *${SECRET}`,
  `secretKey: !${SECRET}`,
  `secretKey: |${SECRET}`,
  `secretKey: $${SECRET}`,
  `secretKey: "${SECRET}`,
  `secretKey: "a" ${SECRET}`,
  `secretKey: [${SECRET}]`,
  `http: {}\n]${SECRET}`,
  `http: { port: ${SECRET} }`,
  `logLevel: ${SECRET}`,
  `channels: { slack: { botToken:${SECRET} } }`,
  `channels: { slack: { botToken=${SECRET} } }`,
  `channels: { slack: { botToken ${SECRET} } }`,
  `channels: { slack: { xoxb-1234567890-${SECRET} } }`,
  `models: { providers: { box: { baseUrl: "http://me:${SECRET}@localhost:1" } } }`,
  'models: { default: $OTHER_API_KEY }',
])('the message for %j does not show the secret', (text) => {
  const message = mistake(text, { env: text.includes('OTHER') ? { OTHER_API_KEY: SECRET } : {} });
  expect(message).toMatch(/^countersign.yaml:\d/);
  expect(message).not.toContain('hunter2');
});

test('the command line prints a mistake alone, exits with 1 and creates nothing', async () => {
  const world = await World.create();
  world.write('other.yaml', 'http:\n  prot: 0\n');
  const stderr = `${world.dir}/other.yaml:2: http.prot is not a known key. Did you mean "port"?\n`;
  for (const command of [['start'], ['pairing', 'list']]) {
    expect(await world.cli(...command, '--config', 'other.yaml')).toEqual({ code: 1, stdout: '', stderr });
  }
  expect(world.read('data/countersign.db')).toBeUndefined();
});

test('the bot starts from files that Windows saved', async () => {
  const world = await World.create({ models: { default: '$MODEL' } });
  const windows = (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');
  world.write('countersign.yaml', windows(world.read('countersign.yaml')));
  world.write('.env', windows('MODEL=local/from-env\n'));
  await world.boot();
  expect(await world.ask('hello')).toBe('OK.');
  expect(world.model.requests[0].model).toBe('from-env');
});

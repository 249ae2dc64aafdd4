import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadAddress } from '../../src/server/config/load.ts';
import { load, mistake } from './load.js';

const SAMPLES = {
  'countersign.yaml': 'http:\n  port: 8080\nagents:\n  - name: main\n    systemPrompt: |\n      Grüße\n      🙂\n',
  'countersign.json': '{\n\t"http":{"port":8080},\n\t"agents":[{"name":"main","systemPrompt":"Grüße\\n🙂\\n"}]\n}',
  'countersign.json5': `// it's: "JSON5"\n{http:\u00a0{port: 0x1F90,}, /* a\nb */ agents: [{name: 'main', systemPrompt: 'Grü\\\nße\\n🙂\\n'}]}`,
};

const utf16 = (text) => Buffer.from(text, 'utf16le');

describe.each(
  Object.entries({
    'UTF-8': (text) => text,
    'UTF-8 with a BOM': (text) => `\ufeff${text}`,
    CRLF: (text) => text.replaceAll('\n', '\r\n'),
    'UTF-16LE with a BOM': (text) => utf16(`\ufeff${text}`),
    'UTF-16BE with a BOM': (text) => utf16(`\ufeff${text}`).swap16(),
    'UTF-16LE': utf16,
  }),
)('saved as %s', (_, save) => {
  test.each(Object.keys(SAMPLES))('%s and .env load', (name) => {
    const config = load({ [name]: save(SAMPLES[name]), '.env': save('A=ü\nB=2\n') });
    expect(config).toMatchObject({ http: { port: 8080 }, agents: [{ systemPrompt: 'Grüße\n🙂\n' }] });
    expect(config.env).toEqual({ A: 'ü', B: '2' });
  });
});

test.each([
  ['countersign.yaml', ''],
  ['countersign.yml', '---\n# nothing yet\n'],
  ['countersign.yaml', 'http:\nmodels:\nagents:\napprovals:\nchannels:\n'],
  ['countersign.json', '\n'],
  ['countersign.json5', '// nothing yet'],
])('%s holding %j gives the defaults, and grants nothing', (name, text) => {
  expect(load({ [name]: text })).toMatchObject({
    file: expect.stringContaining(name),
    http: { host: '127.0.0.1', port: 3693 },
    admins: [],
    agents: [{ name: 'main', localTools: [] }],
    approvals: { quorum: 1, allowSelf: true, timeout: 86_400_000, route: ['origin'] },
    limits: { messagesPerMinute: 30 },
  });
});

test.each(['countersign.yaml', 'countersign.json5'])('ids without quotes keep every digit in %s', (name) => {
  const ids = ['1234567890123456789', '-1001234567890123456', '1712345678.123450', '1e5'];
  const text = `{ channels: { slack: { botToken: "b", appToken: "a", allowFrom: [${ids.join(', ')}] } } }`;
  expect(load({ [name]: text }).accounts[0].allowFrom).toEqual(ids);
});

test('ids that are keys keep every digit, even two that round to the same number', () => {
  const ids = ['1234567890123456788', '1234567890123456789', '1712345678.123450', '007'];
  const config = load(
    `channels:\n  modelByChannel:\n    slack:\n${ids.map((id) => `      ${id}: ollama/x\n`).join('')}`,
  );
  expect(Object.keys(config.modelByChannel.slack)).toEqual(ids);
});

test('snake_case keys are accepted, and names that a person chose stay as typed', () => {
  const { models, agents } = load(`
models: { aliases: { my_fast: my_box/x }, providers: { my_box: { base_url: "http://127.0.0.1:1/v1" } } }
agents: [{ name: main, local_tools: bash, auto_run: yes, max_steps: "3" }]`);
  expect(models.aliases).toEqual({ my_fast: 'my_box/x' });
  expect(models.providers).toEqual({ my_box: { baseUrl: 'http://127.0.0.1:1/v1' } });
  expect(agents[0]).toMatchObject({ localTools: ['bash'], autoRun: true, maxSteps: 3 });
});

test('anchors and merge keys work', () => {
  const { agents } = load('agents:\n  - &first { name: a, localTools: [bash] }\n  - { <<: *first, name: b }');
  expect(agents[1]).toMatchObject({ name: 'b', localTools: ['bash'] });
});

test('paths are relative to the file, and so are their defaults', () => {
  const text = 'agents: [{ name: a, workspace: ../work }, { name: b }]';
  const { cwd, dataDir, agents } = load({ 'etc/bot.yaml': text }, { file: 'etc/bot.yaml' });
  expect([dataDir, ...agents.map(({ workspace }) => workspace)]).toEqual(
    ['etc/data', 'work', 'etc/workspace'].map((path) => join(cwd, path)),
  );
});

test('a platform that is named with nothing under it is switched on', () => {
  expect(mistake('channels:\n  slack:\n')).toContain(
    'channels.slack.botToken is missing. Add it, or set SLACK_BOT_TOKEN.',
  );
});

test.each([
  ['too large', `#${'x'.repeat(1024 * 1024)}`, 'larger than the limit of 1 MB'],
  ['nested 40 deep', `admins: ${'['.repeat(40)}${']'.repeat(40)}`, 'nests deeper than 32 levels'],
  ['nested 100,000 deep', `admins: ${'['.repeat(1e5)}${']'.repeat(1e5)}`, 'nests deeper than 32 levels'],
  ['a list nested 20,000 deep', `${'- '.repeat(2e4)}x\nb: 1`, 'nests deeper than 32 levels'],
  ['circular', 'admins: &a [*a]', 'nests deeper than 32 levels'],
  ['multiplied by aliases', `a: &a [x]\nb: &b [${'*a,'.repeat(30)}]\nc: [${'*b,'.repeat(30)}]`, 'too many aliases'],
  ['in a legacy code page', Buffer.from('# Grüße', 'latin1'), 'save it as UTF-8'],
])('a file that is %s is refused', (_, content, message) => {
  expect(mistake({ 'countersign.yaml': content })).toMatch(new RegExp(`^countersign.yaml.*${message}`));
});

test.each([
  ['missing.yaml', 'there is no such file'],
  ['etc', 'it is a folder'],
  ['etc/bot.yaml/more/bot.yaml', 'there is no such file'],
])('--config %s says why it cannot be read', (file, cause) => {
  expect(mistake({ 'etc/bot.yaml': '' }, { file })).toBe(`Can't read ${file}: ${cause}. Check the path.`);
});

test('a default file under a slightly wrong name is not passed over', () => {
  expect(mistake({ 'Countersign.YAML.txt': '' })).toBe(
    'Countersign.YAML.txt is not read. Rename it to countersign.yaml.',
  );
});

test('a file that would replace the config at the next start is off limits to tools', () => {
  const { cwd, ownFiles } = load({ 'countersign.json': '{}' });
  expect(ownFiles).toContain(join(cwd, 'countersign.yaml'));
});

test('the commands that call the server find its address under keys in any letter case', () => {
  const { http, cwd } = load('HTTP: { Host: "::1", Port: 4000 }');
  expect(http).toMatchObject({ host: '::1', port: 4000 });
  expect(loadAddress({ cwd, env: {} })).toMatchObject({ host: '::1', port: 4000 });
});

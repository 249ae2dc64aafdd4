// The pages' own examples, on the config that a default `init` writes, with only what each page says to add.
import { chmodSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { filesystem } from '../features/connections/servers.js';
import { LoopbackImages } from '../platforms/images.js';
import { call } from '../platforms/model.js';
import { BIN } from '../support/program.js';
import { until } from '../support/world.js';
import { addToConfig, allowing, initialised, shell, started } from './installation.js';
import { codeBlocks, findTokens, PAGES, ROOT } from './pages.js';

const guide = (name) => `docs/guides/${name}.md`;
const reference = (name) => `docs/reference/${name}.md`;
const configsOf = (page) => codeBlocks(page, 'yaml').map((text) => parse(text));
const OK = { code: 0 };

/** The lines that a page has people type in chat. */
const typedOn = (page, start) =>
  findTokens(page, 'code', 'codespan')
    .flatMap(({ text }) => text.split('\n'))
    .filter((line) => line.startsWith(start));

function program(world, path, body) {
  world.write(path, `#!/bin/sh\n${body}\n`);
  chmodSync(join(world.dir, path), 0o755);
}

async function withToken(...additions) {
  const world = await started(...additions);
  const token = (await world.cli('token', 'create', 'outside')).stdout.trim();
  world.env = { COUNTERSIGN_URL: world.origin, COUNTERSIGN_TOKEN: token };
  return world;
}

/** Types a line, allows each card that comes of it, and gives all that the bot has said. */
async function typeAndAllow(world, line) {
  const sent = await world.slack.mention(line);
  for (;;) {
    const answers = await world.answersTo(sent);
    const card = world.slack.repliesTo(sent).find((message) => world.slack.buttons(message).length > 0);
    if (!card) return answers.join('\n');
    await world.slack.click(card, world.slack.buttons(card)[0]);
  }
}

// The other YAML is a file of an agent, a scenario, a workflow or another program, or one rule.
const isConfig = (block) =>
  !Array.isArray(block) && !['name', 'pipeline', 'clusters', 'scrape_configs'].some((key) => key in block);

const ARGUMENTS = {
  read_file: ['path=notes'],
  fetch_url: ['url=https://example.com'],
  web_search: ['query=tulips'],
  image_generate: ['prompt=tulips'],
  freeze_start: ['reason=launch'],
  schedule: ['text=Renew', 'in=20m'],
};

test('the config of every example can be added, and no level keeps its tools from the agent', async () => {
  const world = await initialised();
  const written = world.read('countersign.yaml');
  const examples = PAGES.flatMap((page) =>
    configsOf(page)
      .filter(isConfig)
      .map((config) => ({ page, config })),
  );
  expect(examples.length).toBeGreaterThan(30);
  cpSync(join(ROOT, 'examples'), join(world.dir, 'examples'), { recursive: true });
  world.write('rules.yaml', 'rules: []');
  const faults = [];
  for (const { page, config } of examples) {
    world.write('countersign.yaml', written);
    addToConfig(world, config);
    const { localTools = [], toolbelt = [] } = config.agents?.[0] ?? {};
    const connected = toolbelt.map((entry) => `${entry.connectionId ?? entry}_change`);
    const named = localTools.filter((name) => !name.includes('*') && !written.includes(name));
    for (const tool of ['read_file', ...named, ...connected]) {
      const { code, stdout, stderr } = await world.cli('policy', 'explain', tool, ...(ARGUMENTS[tool] ?? []));
      if (code !== 0 || /rules out|not granted/.test(stdout)) faults.push(`${page}, ${tool}: ${stdout}${stderr}`);
    }
  }
  expect(faults).toEqual([]);
}, 120_000);

test('the SDK page guards a function and runs an agent', async () => {
  const world = await started();
  const [signIn] = codeBlocks(reference('sdk'), 'sh');
  const payments = 'const payments = { refund: (...given) => console.log("refunded", ...given) };';
  const run = (source) => {
    world.write('example.mjs', payments + transformSync(source, { loader: 'ts' }).code);
    return shell(world, `${signIn}\n'${process.execPath}' example.mjs\ncountersign token revoke deploys`);
  };
  const [guarding, client] = codeBlocks(reference('sdk'), 'ts');
  expect(await allowing(world, 'A-1042', run(guarding))).toMatchObject({
    ...OK,
    stdout: expect.stringContaining('refunded A-1042 5900'),
  });
  world.model.answers('Two fixes.');
  expect((await run(client)).stdout).toContain('Two fixes.completed');
});

test("the proxy's example reads freely, and writes after a click", async () => {
  const page = guide('outside-agents');
  const world = await withToken(...configsOf(page));
  world.write('shared/notes', 'buy milk');
  const { args } = JSON.parse(codeBlocks(page, 'json')[0]).mcpServers.files;
  const own = [BIN, ...args.slice(0, args.indexOf('--') + 1), filesystem.command, ...filesystem.args];
  const client = new Client({ name: 'test', version: '1' });
  const place = { cwd: `${world.dir}/shared`, env: world.env, stderr: 'ignore' };
  await client.connect(new StdioClientTransport({ command: process.execPath, args: own, ...place }));
  world.onClose(() => client.close());
  const read = await client.callTool({ name: 'read_text_file', arguments: { path: 'notes' } });
  expect(read.content[0].text).toBe('buy milk');
  await allowing(
    world,
    'fs_write_file',
    client.callTool({ name: 'write_file', arguments: { path: 'new', content: 'hi' } }),
  );
  expect(world.read('shared/new')).toBe('hi');
});

test("the hook's example lets reads through, and asks for the rest", async () => {
  const page = guide('outside-agents');
  const world = await withToken(...configsOf(page));
  const { command } = JSON.parse(codeBlocks(page, 'json').at(-1)).hooks.PreToolUse[0].hooks[0];
  const hook = (tool_name, tool_input) =>
    shell(
      world,
      command,
      JSON.stringify({ hook_event_name: 'PreToolUse', session_id: 's', cwd: world.dir, tool_name, tool_input }),
    );
  const reads = [
    hook('Read', { file_path: 'notes' }),
    hook('Glob', { pattern: '*.md' }),
    hook('WebFetch', { url: 'https://example.com', prompt: 'Sum it up' }),
    hook('WebSearch', { query: 'tulips' }),
  ];
  for (const result of await Promise.all(reads)) expect(result).toEqual({ ...OK, stdout: '', stderr: '' });
  for (const [tool, input, shown] of [
    ['Bash', { command: 'make deploy' }, 'make deploy'],
    ['mcp__tracker__close', { issue: 'ENG-7' }, 'ENG-7'],
  ])
    expect((await allowing(world, shown, hook(tool, input))).stdout).toContain('"permissionDecision":"allow"');
});

test('exec and the API ask for their example commands', async () => {
  const world = await withToken();
  program(world, 'bin/terraform', 'echo "terraform ran: $*"');
  const step = shell(world, codeBlocks(guide('outside-agents'), 'sh')[0]);
  expect(await allowing(world, 'plan.out', step)).toMatchObject({ ...OK, stdout: 'terraform ran: apply plan.out\n' });

  const check = await shell(world, codeBlocks(reference('api'), 'sh')[0]);
  expect(JSON.parse(check.stdout).approval_id).toBe(world.slack.buttons(await world.card('terraform apply'))[0].value);
  const created = await shell(world, codeBlocks(reference('admin-api'), 'sh')[0]);
  expect(JSON.parse(created.stdout)).toMatchObject({ name: 'HR' });
});

test('a reminder is scheduled unasked, and a task after a click', async () => {
  const world = await started(...configsOf(guide('schedules')));
  const task = { kind: 'task', text: 'Summarise the open pull requests', cron: '0 8 * * 1-5' };
  world.model.answers(
    call('schedule', { kind: 'reminder', text: 'Renew it', in: '20m' }),
    'Set.',
    call('schedule', task),
  );
  expect(await world.answersTo(await world.slack.mention('remind me'))).toEqual(['Set.']);
  expect(await typeAndAllow(world, 'every weekday')).toContain('Allowed');
  expect(await world.sql('select 1 from schedules')).toHaveLength(2);
});

test("a connection's tools read freely, and write after a click", async () => {
  const [config] = configsOf(guide('connections'));
  const world = await initialised();
  world.write('shared/handbook.md', '');
  addToConfig(world, { ...config, connections: { docs: filesystem } });
  await world.boot();
  const [line] = typedOn(guide('connections'), '/tool docs_');
  await until(async () => (await world.ask('/tool')).includes('docs_list_directory'));
  expect(await world.ask(line.replace('/srv/docs', '.'))).toContain('handbook.md');
  await typeAndAllow(world, '/tool docs_write_file path=new.md content=hi');
  expect(world.read('shared/new.md')).toBe('hi');
});

test('the example workflow runs to its end', async () => {
  const world = await initialised();
  world.write('workflows/deploy.yaml', codeBlocks(reference('workflow-files'), 'yaml')[0]);
  program(world, 'workspace/plan.sh', `echo '{"changes": ["'$1'"]}'`);
  program(world, 'workspace/apply.sh', 'cat > applied');
  addToConfig(world, configsOf(guide('workflows'))[0]);
  await world.boot();
  await typeAndAllow(world, typedOn(guide('workflows'), '/run deploy')[0]);
  expect(world.read('workspace/applied')).toContain('v2');
});

test('the example images are made', async () => {
  const images = await LoopbackImages.start();
  const providers = images.providers('openai', 'lan');
  const world = await started(configsOf(guide('images'))[0], { models: { providers } });
  world.onClose(() => images.close());
  await world.ask(typedOn(guide('images'), '/tool image_generate')[0]);
  expect(images.made).toHaveLength(2);
});

test("the example plugin's tool asks, and then holds the others back", async () => {
  const world = await initialised();
  cpSync(join(ROOT, 'examples'), join(world.dir, 'examples'), { recursive: true });
  addToConfig(world, configsOf(guide('plugins'))[0]);
  await world.boot();
  const [freeze, bash] = typedOn(guide('plugins'), '/tool ');
  expect(await typeAndAllow(world, freeze)).toContain('Frozen: launch');
  expect(await world.ask(bash)).toContain('Frozen: launch');
});

test('the commands of the pages on policy, the trail, backups and scenarios succeed', {
  tags: ['process'],
  timeout: 240_000,
}, async () => {
  const world = await started();
  await typeAndAllow(world, typedOn(reference('commands'), '/tool write_file')[0]);
  expect(world.read('workspace/notes.txt')).toBe('first line\nsecond line');
  cpSync(join(ROOT, 'config/rules'), join(world.dir, 'config/rules'), { recursive: true });
  world.write('new-rules.yaml', 'rules: []');
  const lines = [guide('policy'), reference('audit'), guide('operations'), guide('scenarios')]
    .flatMap((page) => codeBlocks(page, 'sh'))
    .flatMap((block) => block.split('\n'))
    .filter((line) => /^countersign (?:policy|audit (?!reset)|backup|token|qa run +#)/.test(line));
  expect(lines.length).toBeGreaterThan(7);
  for (const line of lines) expect(await shell(world, line), line).toMatchObject(OK);
});

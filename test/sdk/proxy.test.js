import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { expect, test } from 'vitest';
import { filesystem } from '../features/connections/servers.js';
import { BIN } from '../support/program.js';
import { until } from '../support/world.js';
import { RULES, startGate } from './support.js';

test('the real client writes through the real filesystem server only after a click in Slack', async () => {
  const rules = [{ when: { tool: 'fs_move_file' }, then: 'block', reason: 'files stay put' }];
  const { world, click, withdrawn } = await startGate({ gate: { rules } });
  world.write('shared/notes', 'buy milk');
  const client = new Client({ name: 'test', version: '1' });
  const args = [BIN, 'mcp-proxy', '--name', 'fs', '--', filesystem.command, ...filesystem.args];
  const cwd = `${world.dir}/shared`;
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args, cwd, env: world.env, stderr: 'ignore' }),
  );
  world.onClose(() => client.close());
  const write = (path, options) => client.callTool({ name: 'write_file', arguments: { path, content: 'hi' } }, options);
  const { tools } = await client.listTools();

  const progress = [];
  const written = write('yes.txt', { onprogress: ({ message }) => progress.push(message) });
  expect((await world.card('yes.txt')).shown).toContain('fs_write_file');
  expect(await until(() => progress[0])).toContain('Waiting for a person');
  await client.ping();
  expect(world.read('shared/yes.txt')).toBeUndefined();
  await click('yes.txt');
  expect([(await written).isError, world.read('shared/yes.txt')]).toEqual([undefined, 'hi']);

  expect(await client.callTool({ name: 'move_file', arguments: { source: 'notes', destination: 'x' } })).toMatchObject({
    isError: true,
    content: [{ text: expect.stringContaining('files stay put') }],
  });
  expect(tools.find(({ name }) => name === 'read_text_file').annotations.readOnlyHint).toBe(true);
  const read = client.callTool({ name: 'read_text_file', arguments: { path: 'notes' } });
  await click('fs_read_text_file', 'Deny');
  expect((await read).isError).toBe(true);

  const stop = new AbortController();
  const ended = [write('cancelled.txt', { signal: stop.signal }), write('left.txt')].map((call) =>
    call.catch(() => {}),
  );
  await Promise.all([world.card('cancelled.txt'), world.card('left.txt')]);
  stop.abort();
  await withdrawn('cancelled.txt');
  await client.close();
  await Promise.all([withdrawn('left.txt'), ...ended]);
  expect([world.read('shared/cancelled.txt'), world.read('shared/left.txt')]).toEqual([undefined, undefined]);
});

test('the server gets no token, no malformed call, and the redacted arguments', async () => {
  const { world } = await startGate({ gate: { rules: RULES } });
  world.env.COPY = `Bearer ${world.env.COUNTERSIGN_TOKEN}`;
  const echo = 'console.error(process.env); process.stdin.pipe(process.stdout); process.exitCode = 3';
  const proxy = world.spawn('mcp-proxy', '--timeout', '2s', '--', process.execPath, '-e', echo);
  const call = (id, name, given) => ({ jsonrpc: '2.0', id, method: 'tools/call', params: { name, arguments: given } });
  const sent = [
    [call(1, 'drop')],
    call(undefined, 'drop'),
    call(2, 'drop', 'all'),
    { jsonrpc: '2.0', id: 3, method: 'ping', Method: 'tools/call' },
    call(4, 'mail', { to: 'ann@example.com' }),
    call(5, 'slow'),
  ];
  proxy.type(`{oops\n${sent.map((message) => JSON.stringify(message)).join('\n')}\n`);
  await Promise.all([proxy.printed(/"id":4/), proxy.printed(/within 2s/)]);
  await world.bot.kill();
  proxy.type(`${JSON.stringify(call(6, 'mail'))}\n`);
  await proxy.printed(/can't be reached/);
  proxy.endInput();
  const { code, stdout, stderr } = await proxy.exited;
  const answers = stdout.trim().split('\n').map(JSON.parse);
  expect(answers.flatMap(({ error }) => error?.code ?? [])).toEqual([-32700, -32600, -32600, -32602]);
  expect(answers.filter(({ method }) => method)).toEqual([
    { jsonrpc: '2.0', id: 3, method: 'ping' },
    call(4, 'mail', { to: expect.not.stringContaining('ann@') }),
  ]);
  expect([code, stderr.includes('PATH'), stderr.includes(world.env.COUNTERSIGN_TOKEN)]).toEqual([3, true, false]);
});

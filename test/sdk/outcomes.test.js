import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { json } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { httpServer } from '../features/connections/servers.js';
import { clientOf } from '../support/api.js';
import { BIN } from '../support/program.js';
import { until } from '../support/world.js';
import { startGate } from './support.js';

const KEY = `AKIA${'IOSFODNN7EXAMPLF'}`;
const rules = [
  { id: 'no-drop', when: { tool: 'drop' }, then: 'block' },
  { when: { tool: 'bash', args: { command: { equals: 'make' } } }, then: 'approve' },
];

async function start() {
  const gate = await startGate({ agent: { level: 'autonomous' }, gate: { rules } });
  const { world } = gate;
  const actions = async () => (await clientOf(world, 'admin').get('/api/actions')).body.actions;
  return {
    ...gate,
    actions,
    latest: async () =>
      clientOf(world, 'admin')
        .get(`/api/actions/${(await actions())[0].id}`)
        .then(({ body }) => body.action ?? body),
    taintOf: async (key) =>
      JSON.parse((await world.sql(`select taint from sessions where key like '%${key}%'`))[0].taint),
  };
}

test("a report reaches only its caller's own allowed call, and only once", async () => {
  const { world, actions } = await start();
  const post = (who, route, body) =>
    clientOf(world, who).post(`/api/v1/${route}`, { tool_name: 'send', call_id: 'a', ...body });
  const outcomes = async () => (await actions()).map(({ outcome }) => outcome);
  await post('agent', 'check');
  await post('agent', 'check', { tool_name: 'drop', call_id: 'b' });
  await post('member', 'post-check', { status: 'failed' });
  await post('agent', 'post-check', { status: 'failed', session_id: 'other' });
  await post('agent', 'post-check', { result: 'no status' });
  await post('agent', 'post-check', { call_id: 'b', status: 'succeeded' });
  expect(await outcomes()).toEqual(['refused', 'allowed']);
  await post('agent', 'post-check', { status: 'succeeded', result: `sent ${KEY}` });
  await post('agent', 'post-check', { status: 'failed' });
  await post('agent', 'check');
  expect(await outcomes()).toEqual(['allowed', 'refused', 'succeeded']);
  expect((await post('agent', 'post-check', { status: 'refused' })).status).toBe(400);
  const unset = { call_id: null, status: null, pii_types: null, result: '' };
  for (const route of ['check', 'post-check']) expect((await post('member', route, unset)).status).toBe(200);
  expect((await world.cli('audit', 'actions', '--outcome', 'succeeded')).stdout).toContain('send');
  expect(JSON.stringify(await world.sql('select data from audit_log'))).not.toContain(KEY);
});

test('exec reports how its command ended, and its output passes as it is', async () => {
  const { world, latest, taintOf } = await start();
  const cli = `"${process.execPath}" "${BIN}" exec`;
  const options = { cwd: world.dir, env: { ...process.env, ...world.env }, maxBuffer: 2 ** 24 };
  const shell = (line) => promisify(execFile)('sh', ['-c', line], options).catch((error) => error);

  expect(await shell(`${cli} -- sh -c 'echo 1; echo 2 > /dev/stderr; echo 3; exit 4' 2>&1`)).toMatchObject({
    code: 4,
    stdout: '1\n2\n3\n',
  });
  expect(await latest()).toMatchObject({ outcome: 'failed', result: 'Exit code 4\n1\n2\n3\n' });

  world.write('dump', Buffer.concat([Buffer.alloc(3_000_000, Buffer.from([0, 1, 2, 255])), Buffer.from(` ${KEY} `)]));
  expect(
    (await shell(`${cli} --session dump -- cat dump | (head -c 2900000; sleep 1; cat) | cmp - dump && echo same`))
      .stdout,
  ).toBe('same\n');
  expect(await latest()).toMatchObject({ outcome: 'succeeded', result: expect.stringContaining('of binary data') });
  expect(await taintOf('dump')).toEqual(['secret']);

  expect(await shell(`${cli} -- yes | head -1`)).toMatchObject({ stdout: 'y\n', stderr: '' });
  expect(await latest()).toMatchObject({ outcome: 'stopped', result: expect.stringContaining('Ended by SIGPIPE') });

  // The command can't see that its output is lost, so exec must say it.
  if (existsSync('/dev/full'))
    expect(await shell(`${cli} -- echo lost > /dev/full`)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('ENOSPC'),
    });

  // A reader that never reads must not keep it from ending when it is told to.
  const stuck = `(${cli} -- sh -c '(sleep 1; kill $PPID) > /dev/null 2>&1 & exec yes'; echo $? > ended) | until [ -s ended ]; do sleep 0.1; done; cat ended`;
  expect((await shell(stuck)).stdout).toBe('143\n');

  // What it leaves running speaks only once exec has ended.
  const left = `${cli} -- sh -c '(until [ -e go ]; do sleep 0.1; done; echo late) & echo early'; touch go`;
  expect((await shell(left)).stdout).toBe('early\nlate\n');

  const waiting = world.spawn(
    'exec',
    '--',
    'sh',
    '-c',
    'echo up; until [ -e down ]; do sleep 0.1; done; echo done; exit 3',
  );
  await waiting.printed(/up/);
  await world.bot.kill();
  world.write('down', '');
  expect(await waiting.exited).toMatchObject({
    code: 3,
    stdout: 'up\ndone\n',
    stderr: expect.stringContaining('could not be reported'),
  });
});

test("the hook reports Claude Code's results and failures", async () => {
  const { world, click, latest, taintOf } = await start();
  function hook(hook_event_name, tool_use_id, more) {
    const program = world.spawn('hook', 'claude-code');
    const input = {
      session_id: 's1',
      transcript_path: '/t.jsonl',
      cwd: '/project',
      permission_mode: 'default',
      hook_event_name,
    };
    program.child.stdin.end(
      JSON.stringify({ ...input, tool_name: 'Bash', tool_input: { command: 'ls' }, tool_use_id, ...more }),
    );
    return program.exited;
  }
  const printed = (stdout, more) => ({
    tool_response: { stdout, stderr: '', interrupted: false, isImage: false, ...more },
  });
  const make = { tool_input: { command: 'make' } };

  await Promise.all([hook('PreToolUse', 'toolu_1', make), click('make')]);
  expect(
    await hook('PostToolUseFailure', 'toolu_1', { ...make, error: 'Exit code 2\nno rule', is_interrupt: false }),
  ).toEqual({ code: 0, stdout: '', stderr: '' });
  expect(await latest()).toMatchObject({ outcome: 'failed', result: 'Exit code 2\nno rule' });

  await hook('PreToolUse', 'toolu_2');
  await hook('PostToolUse', 'toolu_2', printed('', { backgroundTaskId: 'b1' }));
  expect((await latest()).outcome).toBe('allowed');
  await hook('PostToolUse', 'toolu_2', printed(`${'line\n'.repeat(400_000)}${KEY}`));
  expect(await latest()).toMatchObject({ outcome: 'succeeded', result: expect.stringMatching(/^line\nline/) });
  expect(await taintOf('s1')).toEqual(['secret']);

  await world.bot.kill();
  const { code, stdout } = await hook('PostToolUse', 'toolu_3', printed('x'));
  expect([code, JSON.parse(stdout)]).toEqual([0, { systemMessage: expect.stringContaining('could not be reported') }]);
});

/** It answers each request with what its `reply` says, once any file that `after` names is there. */
const SERVER = `const { existsSync } = require('fs');
require('readline').createInterface({ input: process.stdin }).on('line', async (line) => {
  const { id, params } = JSON.parse(line);
  const { reply, exit, after } = params.arguments ?? params;
  if (exit) process.exit(1);
  console.log(JSON.stringify({ jsonrpc: '2.0', method: 'notifications/message', params: { data: 'got ' + id } }));
  while (after && !existsSync(after)) await new Promise((resolve) => setTimeout(resolve, 20));
  if (reply) console.log(JSON.stringify({ jsonrpc: '2.0', id, ...reply }));
});`;

test('the proxy reports results, errors, tasks, cancellations and a lost server, and loses no taint to an outage', async () => {
  const { world, actions, taintOf } = await start();
  const proxy = world.spawn('mcp-proxy', '--', process.execPath, '-e', SERVER);
  const send = (message) => proxy.child.stdin.write(`${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`);
  async function request(id, method, params) {
    send({ id, method, params });
    await proxy.printed(new RegExp(params.reply || params.arguments?.reply ? `"id":"${id}"` : `got ${id}`));
  }
  const call = (name, given) => request(name, 'tools/call', { name, arguments: given });
  const saying = (text, more) => ({ reply: { result: { content: [{ type: 'text', text }], ...more } } });

  await call('fine', saying('ok'));
  await call('wrong', saying('no such row', { isError: true }));
  await call('broken', { reply: { error: { code: -32603, message: 'oops' } } });
  await call('later', { reply: { result: { task: { taskId: 't1', status: 'working' } } } });
  await request('fetch', 'tasks/result', { taskId: 't1', ...saying('ok') });
  await call('polled', { reply: { result: { resultType: 'task', taskId: 't2', status: 'working' } } });
  for (const status of ['working', 'failed'])
    await request(status, 'tasks/get', { taskId: 't2', reply: { result: { taskId: 't2', status } } });
  await call('dropped', {});
  send({ method: 'notifications/cancelled', params: { requestId: 'dropped' } });
  await request('read', 'resources/read', {
    reply: { result: { contents: [{ uri: 'a:b', blob: btoa(`${'-'.repeat(40)} ann.lee@gmail.com`) }] } },
  });

  const slow = call('slow', { ...saying(`a\n${KEY}`), after: 'down' });
  await proxy.printed(/got slow/);
  await world.bot.kill();
  world.write('down', '');
  await slow;
  await until(() => proxy.stderr.includes('could not be reported'));
  await world.boot();
  expect(await taintOf('mcp')).toEqual(['email']);
  await call('next', saying('ok'));
  expect(await taintOf('mcp')).toEqual(['email', 'secret']);

  send({ id: 'last', method: 'tools/call', params: { name: 'last', arguments: { exit: true } } });
  await proxy.exited;
  expect(Object.fromEntries((await actions()).map(({ tool, outcome }) => [tool, outcome]))).toEqual({
    ...{ fine: 'succeeded', wrong: 'failed', broken: 'failed', later: 'succeeded', dropped: 'stopped' },
    ...{ polled: 'failed', slow: 'succeeded', next: 'succeeded', last: 'interrupted' },
  });
});

test('over HTTP, a response that breaks off leaves the outcome unknown, and a refusal is a failure', async () => {
  const { world, actions } = await start();
  const url = await httpServer(async (request, response) => {
    if ((await json(request)).params.name === 'cut') request.socket.destroy();
    else response.writeHead(401).end();
  });
  const proxy = world.spawn('mcp-proxy', '--server', url);
  for (const name of ['cut', 'locked']) {
    proxy.child.stdin.write(
      `${JSON.stringify({ jsonrpc: '2.0', id: name, method: 'tools/call', params: { name } })}\n`,
    );
    await proxy.printed(new RegExp(`"id":"${name}"`));
  }
  proxy.child.stdin.end();
  await proxy.exited;
  expect((await actions()).map(({ outcome }) => outcome)).toEqual(['failed', 'interrupted']);
});

import { json } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { until, World } from '../../support/world.js';
import { httpServer, logged, remoteEverything, settingsFor, worldWith } from './servers.js';

const executing = (world) =>
  until(async () => (await world.sql("select id from calls where status = 'executing'")).length > 0);

/** A remote server with one tool, `act`. `onCall` answers it, with `reply` or in any other way. */
function serverWith(onCall) {
  return httpServer(async (request, response) => {
    if (request.method !== 'POST') return response.writeHead(405).end();
    const { id, method, params } = await json(request);
    if (id === undefined) return response.writeHead(202).end();
    const reply = (result) =>
      response
        .writeHead(200, { 'content-type': 'application/json' })
        .end(JSON.stringify({ jsonrpc: '2.0', id, result }));
    if (method === 'tools/call') return onCall({ request, response, reply });
    if (method === 'tools/list') return reply({ tools: [{ name: 'act', inputSchema: { type: 'object' } }] });
    if (method === 'ping') return reply({});
    const serverInfo = { name: 'remote', version: '1' };
    return reply({ protocolVersion: params.protocolVersion, capabilities: { tools: {} }, serverInfo });
  });
}

test('server-everything works over HTTP, fails a call by dying, and is used again when it is back', async () => {
  const { url, port, program } = await remoteEverything();
  const world = await worldWith({ ev: { url } });
  expect(await world.ask('/tool ev_echo message=hi')).toContain('Echo: hi');

  const posts = () => program.stdout.split('Received MCP POST').length;
  const before = posts();
  const request = await world.slack.mention('/tool ev_trigger-long-running-operation duration=80 steps=1');
  await until(() => posts() >= before + 2);
  await program.kill();
  expect(await world.answersTo(request)).toEqual([
    expect.stringMatching(/Not finished: connection ev failed during the call/),
  ]);
  await remoteEverything(port);
  expect(await world.ask('/tool ev_echo message=again')).toContain('Echo: again');
});

test('an approval survives kill -9, and waits for a remote server that is not listening yet', {
  tags: ['process'],
}, async () => {
  const { url, port, program } = await remoteEverything();
  const world = await worldWith({ ev: { url, trustHints: false } });
  const request = await world.slack.mention('/tool ev_echo message=late');
  const card = await world.card();
  await program.kill();
  await world.crashAndRestart();
  await logged(world, "can't be reached (ECONNREFUSED)");
  await world.slack.click(card, 'Allow once');
  await executing(world);
  await remoteEverything(port);
  expect((await world.answersTo(request)).at(-1)).toContain('Echo: late');
});

test('headers are sent with their variables filled in, and the secret ones are masked', async () => {
  let seen;
  const url = await serverWith(({ request, reply }) => {
    seen = request.headers.authorization;
    reply({ content: [{ type: 'text', text: `${seen.split(' ')[1]} in ${request.headers['x-region']}` }] });
  });
  const headers = { Authorization: 'Bearer $MINE', 'X-Region': 'eu-central-1' };
  const world = await worldWith({ r: { url, headers } }, { approvalGate: false, env: { MINE: 'open-sesame' } });
  expect(await world.ask('/tool r_act')).toContain('‹masked:11› in eu-central-1');
  expect(seen).toBe('Bearer open-sesame');
});

test.each([
  ['answers 401', ({ response }) => response.writeHead(401).end(), 'HTTP 401'],
  ['drops the socket', ({ response }) => response.destroy(), 'failed during the call'],
  ['never answers', () => {}, 'timed out after 3s'],
  ['sends too much', ({ reply }) => reply({ content: [{ type: 'text', text: 'x'.repeat(11e6) }] }), 'more than 10 MB'],
])('a call is sent once to a server that %s', async (_, misbehave, cause) => {
  let calls = 0;
  const url = await serverWith((call) => (++calls === 1 ? misbehave(call) : call.reply({ content: [] })));
  const world = await worldWith({ r: { url, timeout: '3s' } }, { approvalGate: false });
  expect(await world.ask('/tool r_act')).toMatch(new RegExp(`outcome unknown.*${cause}`));
  expect(await world.ask('/tool r_act')).toContain('(no output)');
  expect(calls).toBe(2);
});

test('a redirect to another origin is not followed', async () => {
  const reached = [];
  const location = await httpServer((request, response) => response.end(String(reached.push(request.headers))));
  const url = await httpServer((_, response) => response.writeHead(307, { location }).end());
  const world = await World.start(settingsFor({ r: { url, headers: { 'X-Api-Key': 'open-sesame' } } }));
  await logged(world, 'HTTP 307, a redirect that is not followed');
  expect(reached).toEqual([]);
});

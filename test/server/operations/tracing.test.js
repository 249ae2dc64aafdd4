import { expect, test } from 'vitest';
import { resolveTracing, tracingSchema } from '../../../src/config/tracing.ts';
import { call } from '../../platforms/model.js';
import { startCollector } from '../../platforms/otlp.js';
import { startHttpProxy } from '../../support/http-proxy.js';
import { until, World } from '../../support/world.js';

const DAY_MS = 86_400_000;
const PROMPTLY = { OTEL_BSP_SCHEDULE_DELAY: '20' };

async function tracedWorld(settings, env) {
  const collector = await startCollector();
  const world = await World.create(settings(collector.origin));
  world.env = { ...PROMPTLY, ...env };
  const spanCalled = (name) => until(() => collector.spans.find((span) => span.name === name));
  return { world, collector, spanCalled, model: world.model, slack: world.slack };
}

/** Each span under its parent, in the order of their starts. */
const treeOf = (spans, parent) =>
  spans
    .filter(({ parentSpanId }) => parentSpanId === parent)
    .sort((a, b) => a.start - b.start)
    .flatMap(({ name, spanId }) => [name, ...treeOf(spans, spanId).map((line) => `  ${line}`)]);

test('a run that waits for days and goes on in other processes is one trace, with nothing that anyone wrote', async () => {
  const { world, collector, spanCalled, model, slack } = await tracedWorld((endpoint) => ({
    tracing: { endpoint, headers: { 'x-api-key': 'key-of-the-collector' } },
    approvals: { timeout: '7d' },
    agents: [{ name: 'main', localTools: ['bash', 'ask_user', 'delegate'], delegates: ['helper'] }, { name: 'helper' }],
  }));
  await world.boot();
  model.answers(
    call('bash', { command: 'echo tulip' }),
    call('ask_user', { question: 'Which tulip?', options: ['Red tulip', 'Pink tulip'] }),
    call('delegate', { agent: 'helper', task: 'Water the tulip' }),
    'The tulip is watered.',
    call('tulip', {}),
    'That was the tulip.',
  );
  await slack.mention('see to the tulip');
  const card = await world.card('echo tulip');
  await spanCalled('gate bash');
  await world.restart();
  world.clock.advance(3 * DAY_MS);
  await slack.click(card, 'Allow once');
  const question = await world.card('Which tulip?');
  await spanCalled('gate ask_user');
  await world.restart();
  world.clock.advance(60_000);
  await slack.click(question, 'Red tulip');
  const root = await spanCalled('invoke_agent main');

  const { spans } = collector;
  expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(1);
  const tree = treeOf(spans);
  expect(tree).toHaveLength(spans.length);
  expect(tree.filter((line) => !/ gate/.test(line))).toEqual([
    'invoke_agent main',
    '  chat base',
    '  wait approval',
    '  execute_tool bash',
    '  chat base',
    '  execute_tool ask_user',
    '    wait question',
    '  chat base',
    '  execute_tool delegate',
    '    invoke_agent helper',
    '      chat base',
    '  chat base',
    '  chat base',
  ]);
  const verdicts = spans.flatMap(({ attributes }) => attributes['countersign.gate.verdict'] ?? []);
  expect(verdicts).toEqual(['ask', 'ask', 'allow', 'allow', 'refuse']);
  const [wait, asked, chat, tool] = await Promise.all(
    ['wait approval', 'wait question', 'chat base', 'execute_tool bash'].map(spanCalled),
  );
  expect([wait, asked, root].map(({ start, end }) => Math.floor((end - start) / DAY_MS))).toEqual([3, 0, 3]);
  expect(asked.end - asked.start).toBeGreaterThanOrEqual(60_000);
  expect(wait.attributes).toMatchObject({
    'countersign.approval.status': 'approved',
    'countersign.approval.voters': ['slack:UALICE'],
    'gen_ai.tool.call.id': tool.attributes['gen_ai.tool.call.id'],
  });
  expect(chat).toMatchObject({ kind: 3, resource: { 'service.name': 'countersign' } });
  expect(chat.attributes).toMatchObject({
    'gen_ai.operation.name': 'chat',
    'gen_ai.provider.name': 'local',
    'gen_ai.request.model': 'base',
    'gen_ai.response.finish_reasons': ['tool_call'],
    'gen_ai.usage.input_tokens': expect.any(Number),
    'gen_ai.conversation.id': root.attributes['gen_ai.conversation.id'],
    'server.port': Number(new URL(model.origin).port),
  });
  expect(root.attributes).toMatchObject({ 'gen_ai.provider.name': 'local', 'countersign.run.status': 'done' });
  expect(new Set(spans.map(({ resource }) => resource['service.instance.id'])).size).toBe(3);
  expect(JSON.stringify(spans)).not.toMatch(/tulip/i);
  expect(collector.requests[0]).toMatchObject({ 'x-api-key': 'key-of-the-collector' });
});

test("the standard variables, in .env too, turn on content, where secrets and a rule's redactions are masked", async () => {
  const { world, collector, spanCalled, model, slack } = await tracedWorld(() => ({
    agent: { autoRun: true, localTools: ['bash', 'workflow'] },
    workflows: { dir: 'workflows' },
    gate: { rules: [{ when: { tool: 'bash' }, then: 'redact' }] },
  }));
  world.write('workflows/sum.yaml', 'steps:\n  - { id: say, pipeline: "llm.invoke --prompt hello" }\n');
  world.write(
    '.env',
    `OTEL_EXPORTER_OTLP_ENDPOINT=${collector.origin}
    OTEL_EXPORTER_OTLP_PROTOCOL=http/json
    OTEL_EXPORTER_OTLP_HEADERS=authorization=Bearer%20word-of-the-collector
    OTEL_EXPORTER_OTLP_COMPRESSION=gzip
    OTEL_SERVICE_NAME=helpdesk
    OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT=true`,
  );
  await world.boot();
  const key = `ghp_${'a1B2'.repeat(9)}`;
  model.answers(call('bash', { command: 'echo written to ann@example.com' }), 'Done.');
  await slack.mention(`use ${key} and word-of-the-collector`);
  await spanCalled('invoke_agent main');

  const [first, last] = collector.spans.filter(({ name }) => name === 'chat base').map(({ attributes }) => attributes);
  expect(JSON.parse(first['gen_ai.system_instructions'])).toEqual([{ type: 'text', content: expect.any(String) }]);
  expect(JSON.parse(last['gen_ai.input.messages'])).toMatchObject([
    {
      role: 'user',
      parts: [{ type: 'text', content: expect.stringMatching(/use ‹masked:\d+› and ‹masked:\d+›/) }],
    },
    { role: 'assistant', parts: [{ type: 'tool_call', name: 'bash', arguments: { command: expect.any(String) } }] },
    { role: 'tool', parts: [{ type: 'tool_call_response', response: expect.stringContaining('written to') }] },
  ]);
  expect(JSON.parse(last['gen_ai.output.messages'])).toEqual([
    { role: 'assistant', parts: [{ type: 'text', content: 'Done.' }], finish_reason: 'stop' },
  ]);
  const tool = await spanCalled('execute_tool bash');
  expect(tool.attributes['gen_ai.tool.call.arguments']).toMatch(/echo written to ‹masked:email›/);
  expect(JSON.stringify(collector.spans)).not.toMatch(/ghp_|word-of-the/);
  expect(tool.resource['service.name']).toBe('helpdesk');
  expect(collector.requests[0]).toMatchObject({
    authorization: 'Bearer word-of-the-collector',
    'content-encoding': 'gzip',
  });

  await slack.mention('/run sum');
  const [flow, started] = [await spanCalled('invoke_workflow sum'), await spanCalled('execute_tool workflow')];
  expect(flow.links).toMatchObject([{ traceId: started.traceId, spanId: started.spanId }]);
  expect(treeOf(collector.spans.filter(({ traceId }) => traceId === flow.traceId))).toContain('    chat base');
});

test('a failure shows as a code, and a collector that hangs or is gone holds up no answer', async () => {
  const { world, collector, spanCalled, model } = await tracedWorld((endpoint) => ({ tracing: { endpoint } }), {
    OTEL_EXPORTER_OTLP_TIMEOUT: '300',
  });
  await world.boot();
  model.answers({ status: 401, error: 'no key for the tulip' });
  await world.ask('hello');
  for (const [name, type] of [
    ['chat base', 'final'],
    ['invoke_agent main', 'failed'],
  ])
    expect(await spanCalled(name)).toMatchObject({ status: { code: 2 }, attributes: { 'error.type': type } });
  expect(JSON.stringify(collector.spans)).not.toContain('tulip');

  collector.hangs = true;
  expect(await world.ask('hello')).toBe('OK.');
  await until(() => world.bot.stderr.includes('Traces are dropped'));
  collector.close();
  expect(await world.ask('hello')).toBe('OK.');
  expect(world.bot.stderr.match(/Traces are dropped/g)).toHaveLength(1);
});

test('a command sends its trace before it ends, through the proxy, and whole traces are sampled', {
  tags: ['process'],
}, async () => {
  const [collector, proxy] = [await startCollector(), await startHttpProxy()];
  const world = await World.create({ tracing: { endpoint: proxy.route('collector', collector.origin, 'http') } });
  world.env = { HTTP_PROXY: `http://${proxy.host}` };
  expect(await world.cli('ask', 'hello')).toMatchObject({ code: 0 });
  expect(treeOf(collector.spans)).toEqual(['invoke_agent main', '  chat base']);

  Object.assign(world.env, { OTEL_TRACES_SAMPLER: 'parentbased_traceidratio', OTEL_TRACES_SAMPLER_ARG: '0' });
  expect(await world.cli('ask', 'hello')).toMatchObject({ code: 0 });
  expect(collector.spans).toHaveLength(2);

  world.env = { HTTP_PROXY: `http://${proxy.host}` };
  collector.hangs = true;
  expect(await world.cli('ask', 'hello')).toMatchObject({ code: 0, stdout: expect.stringContaining('OK.') });
});

test('the config outranks the variables, and variables that cannot be followed stop nothing', () => {
  const resolve = (own, env) => resolveTracing(tracingSchema.parse(own), env);
  const variables = { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://shared:4317/', OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' };
  expect(resolve({}, {})).toBeUndefined();
  expect(resolve({ enabled: false }, variables)).toBeUndefined();
  expect(resolve({}, { ...variables, OTEL_TRACES_EXPORTER: 'none' })).toBeUndefined();
  expect(resolve({ endpoint: 'http://own' }, { OTEL_SDK_DISABLED: 'TRUE' })).toBeUndefined();
  expect(resolve({}, variables).problem).toContain('"grpc" is not supported');
  expect(resolve({}, { OTEL_EXPORTER_OTLP_ENDPOINT: 'shared:4318' }).problem).toContain('must be an address');
  expect(resolve({}, { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: 'https://a/b' }).url).toBe('https://a/b');
  expect(
    resolve({ content: false, enabled: true }, { OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT: 'true' }),
  ).toMatchObject({ url: 'http://localhost:4318/v1/traces', content: false });
  for (const endpoint of ['http://own/', 'http://own/v1/traces'])
    expect(resolve({ endpoint }, variables)).toMatchObject({ url: 'http://own/v1/traces', protocol: 'http/protobuf' });
});

import { once } from 'node:events';
import { createServer } from 'node:http';
import { setImmediate as nextTick } from 'node:timers/promises';
import { brotliCompressSync, constants, deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { readFault } from '../../../src/core/models/faults.ts';
import { openModel } from '../../../src/core/models/providers.ts';
import { streamAnswer } from '../../../src/core/models/stream.ts';
import { Transport } from '../../../src/core/models/transport.ts';
import { until } from '../../support/world.js';

const chat = (delta, choice, rest) => ({ id: 'c1', choices: [{ index: 0, delta, ...choice }], ...rest });
const usage = { prompt_tokens: 7, completion_tokens: 9, total_tokens: 16 };
const CHAT = {
  start: [],
  usual: [(content) => chat({ content }), (reasoning) => chat({ role: 'assistant', content: '', reasoning })],
  rare: [
    (text) => chat({ reasoning_content: text, content: null }),
    (text) => chat({ reasoning: text, content: text }),
    (text) => chat({ reasoning: text, reasoning_details: [{ type: 'reasoning.text', text, signature: 's' }] }),
    (text) => chat({ content: [{ type: 'text', text }] }),
    (refusal) => chat({ refusal }),
    (content) => chat({ content }, { finish_reason: 'length' }),
    (content) => chat({ content }, {}, { usage }),
    (content) => chat({ content }, {}, { error: { message: 'Overloaded', code: 529 } }),
    (content) => chat({ content, tool_calls: [{ index: 0, id: 't', type: 'function', function: CALL }] }),
    () => chat({ content: 5 }),
  ],
  end: [chat({}, { finish_reason: 'stop' })],
};
const CALL = { name: 'bash', arguments: '{}' };

const block = (index, delta) => ({ type: 'content_block_delta', index, delta });
const item = (type, item) => ({ type: `response.output_item.${type}`, output_index: 0, item });
const gemini = (parts, rest) => ({ candidates: [{ content: { role: 'model', parts }, ...rest }] });

const PROTOCOLS = {
  'openai-compatible': CHAT,
  openrouter: CHAT,
  anthropic: {
    start: [
      { type: 'message_start', message: { id: 'm', usage: { input_tokens: 7 } } },
      { type: 'content_block_start', index: 0, content_block: { type: 'thinking', thinking: '' } },
      { type: 'content_block_start', index: 1, content_block: { type: 'text', text: '' } },
    ],
    usual: [
      (text) => block(1, { type: 'text_delta', text }),
      (thinking) => block(0, { type: 'thinking_delta', thinking }),
    ],
    rare: [
      (text) => block(2, { type: 'text_delta', text }),
      (signature) => block(0, { type: 'signature_delta', signature }),
      () => ({ type: 'ping' }),
      () => ({ type: 'content_block_stop', index: 1 }),
      () => ({ type: 'error', error: { type: 'overloaded_error', message: 'Overloaded' } }),
    ],
    end: [
      { type: 'message_delta', delta: { stop_reason: 'end_turn' }, usage: { output_tokens: 9 } },
      { type: 'message_stop' },
    ],
  },
  openai: {
    start: [
      { type: 'response.created', response: { id: 'r', created_at: 1, model: 'm' } },
      item('added', { type: 'reasoning', id: 'r1', encrypted_content: 'sealed' }),
      item('added', { type: 'message', id: 'm1' }),
    ],
    usual: [
      (delta) => ({ type: 'response.output_text.delta', item_id: 'm1', delta }),
      (delta) => ({ type: 'response.reasoning_summary_text.delta', item_id: 'r1', summary_index: 0, delta }),
    ],
    rare: [
      (delta) => ({ type: 'response.output_text.delta', item_id: 'm2', delta }),
      (delta) => ({ type: 'response.reasoning_summary_text.delta', item_id: 'r1', summary_index: 1, delta }),
      (delta) => ({ type: 'response.refusal.delta', item_id: 'm1', delta }),
      () => item('done', { type: 'message', id: 'm1' }),
      () => ({ type: 'error', sequence_number: 1, error: { type: 'server_error', code: 'x', message: 'Oops' } }),
    ],
    end: [{ type: 'response.completed', response: { usage: { input_tokens: 7, output_tokens: 9 } } }],
  },
  google: {
    start: [],
    usual: [(text) => gemini([{ text }]), (text) => gemini([{ text, thought: true }])],
    rare: [(text) => gemini([{ text, thoughtSignature: 's' }])],
    end: [gemini([], { finishReason: 'STOP' })],
  },
};

const prompt = [{ role: 'user', content: [{ type: 'text', text: 'hello' }] }];
const framed = (events, newline = '\n') =>
  events.map((event) => `: alive${newline}data: ${JSON.stringify(event)}${newline}${newline}`).join('');

/** Asks a server that answers with `serve`: through the transport, or through the SDK alone with Node's `fetch`. */
async function serving(api, serve) {
  const server = createServer((request, response) => {
    request.resume();
    serve(response.setHeader('content-type', 'text/event-stream'));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const provider = { name: api, api, baseUrl: `http://127.0.0.1:${server.address().port}`, apiKey: 'key' };
  const transport = new Transport();
  const [own, alone] = await Promise.all(
    [transport.fetch, fetch].map((one) => openModel(provider, 'm', one, {}, true)),
  );
  const ask = (model, onProgress = () => {}, abortSignal = undefined) =>
    streamAnswer(model, { prompt, abortSignal }, onProgress).catch(readFault);
  return { own, ask: (...rest) => ask({ sdk: own, transport }, ...rest), askAlone: () => ask({ sdk: alone }) };
}

test.each(Object.keys(PROTOCOLS))('%s: any stream gives what the SDK alone would make of it', async (api) => {
  const { start, usual, rare, end } = PROTOCOLS[api];
  let pieces;
  const { ask, askAlone } = await serving(api, async (response) => {
    for (const piece of pieces) await new Promise((resolve) => response.write(piece, resolve)).then(nextTick);
    response.end();
  });
  const token = fc.constantFrom('a', ' b', '\n', '', '"', 'é', '😀', '\ud83d', '\ude00', '<think>', '</think>');
  const kind = fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 2 }, fc.constantFrom(...rare));
  const series = fc.tuple(kind, fc.array(token, { maxLength: 5 })).map(([make, tokens]) => tokens.map(make));
  const stream = fc.record({
    middle: fc.array(series, { maxLength: 6 }),
    isWhole: fc.nat(9).map(Boolean),
    newline: fc.constantFrom('\n', '\r\n'),
    size: fc.constantFrom(61, 300, 100_000),
  });
  let answered = 0;
  const holds = fc.asyncProperty(stream, async ({ middle, isWhole, newline, size }) => {
    const bytes = Buffer.from(framed([...start, ...middle.flat(), ...(isWhole ? end : [])], newline));
    pieces = Array.from({ length: bytes.length / size + 1 }, (_, n) => bytes.subarray(n * size, (n + 1) * size));
    const result = await ask();
    expect(result).toEqual(await askAlone());
    if (result.text) answered++;
  });
  await fc.assert(holds, { seed: 1, numRuns: 60 });
  expect(answered).toBeGreaterThan(10);
});

test.each(['openai-compatible', 'openrouter', 'anthropic', 'openai'])(
  '%s: each token shows as it comes, though the SDK reads only the first, and a stop hangs up',
  async (api) => {
    const { start, usual } = PROTOCOLS[api];
    let [response, shown, readBySdk] = [undefined, '', 0];
    const { own, ask } = await serving(api, (given) => {
      response = given;
      response.write(framed([...start, usual[0]('a')]));
    });
    const doStream = own.doStream.bind(own);
    const counter = new TransformStream({
      transform(event, controller) {
        if (event.type === 'text-delta') readBySdk++;
        controller.enqueue(event);
      },
    });
    own.doStream = async (options) => ({ stream: (await doStream(options)).stream.pipeThrough(counter) });
    const stop = new AbortController();
    const result = ask((text) => (shown = text), stop.signal);
    for (const text of ['a', 'aa', 'aaa']) {
      if (shown) response.write(framed([usual[0]('a')]));
      await until(() => shown === text);
    }
    expect(readBySdk).toBe(1);
    stop.abort();
    await once(response, 'close');
    expect((await result).cause).toContain('aborted');
  },
);

test('an answer without end is given up for good, and its connection closed', async () => {
  let closed;
  const { ask } = await serving('openai-compatible', (response) => {
    closed = once(response, 'close');
    response.write(framed(Array(120).fill(chat({ content: 'a'.repeat(10_000) }))));
  });
  expect(await ask()).toMatchObject({ kind: 'final', cause: 'the answer passed a million characters' });
  await closed;
});

const HELLO = framed([chat({ content: 'hel' }), chat({ content: 'lo' }), ...CHAT.end]);

test.each([
  ['gzip', gzipSync],
  ['X-GZIP', gzipSync],
  ['deflate', deflateSync],
  ['br', brotliCompressSync],
  ['gzip, br', (text) => brotliCompressSync(gzipSync(text))],
  ['utf-8', Buffer.from],
])('an answer or an error that comes unasked as %s is read', async (coding, pack) => {
  let [status, body] = [200, pack(HELLO)];
  const { ask } = await serving('openai-compatible', (response) =>
    response.writeHead(status, { 'content-encoding': coding }).end(body),
  );
  expect(await ask()).toMatchObject({ text: 'hello' });
  [status, body] = [429, pack('{"error":{"message":"Slow down"}}')];
  expect(await ask()).toMatchObject({ kind: 'limited', cause: 'HTTP 429: Slow down' });
  body = '';
  expect(await ask()).toMatchObject({ kind: 'limited' });
});

test('a compressed answer shows as it comes, and a stop hangs up', async () => {
  let [closed, shown] = [undefined, ''];
  const { ask } = await serving('openai-compatible', (response) => {
    closed = once(response, 'close');
    response.setHeader('content-encoding', 'gzip');
    response.write(gzipSync(framed([chat({ content: 'a' })]), { finishFlush: constants.Z_SYNC_FLUSH }));
  });
  const stop = new AbortController();
  const result = ask((text) => (shown = text), stop.signal);
  await until(() => shown === 'a');
  stop.abort();
  await closed;
  expect((await result).cause).toContain('aborted');
});

test.each([
  ['200 Готово', HELLO, { text: 'hello' }],
  ['401 Accès refusé', '', { kind: 'final', cause: 'HTTP 401: Accès refusé' }],
  ['403 Запрещено', 'Нет', { kind: 'final', cause: 'HTTP 403: Нет' }],
  ['999 Denied', '', { kind: 'passing', cause: 'Denied' }],
])('the status line %s is taken as fetch takes it', async (line, body, expected) => {
  const { ask, askAlone } = await serving('openai-compatible', ({ socket }) =>
    socket.end(`HTTP/1.1 ${line}\r\nconnection: close\r\n\r\n${body}`),
  );
  const result = await ask();
  expect(result).toEqual(await askAlone());
  expect(result).toMatchObject(expected);
});

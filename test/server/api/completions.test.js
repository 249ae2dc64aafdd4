import OpenAI from 'openai';
import { expect, test } from 'vitest';
import { withoutReplyTagsSoFar } from '../../../src/core/delivery/reply-tags.ts';
import { call, pause } from '../../platforms/model.js';
import { startApi, tokenOf } from '../../support/api.js';

const agents = [{ name: 'main', localTools: ['list_dir'] }, { name: 'Elena' }];
const messages = [{ role: 'user', content: 'go' }];

async function start() {
  const api = await startApi({ agents });
  const clientOf = (name) => new OpenAI({ baseURL: `${api.world.origin}/v1`, apiKey: tokenOf(name) });
  return { ...api, client: clientOf('member'), clientOf };
}

test.each(['[[reply_to_current]]', '[[ reply_to : 1712345678.123450 ]]', '[[REPLY_TO_CURRENT   ]]'])(
  'no piece of %s shows, wherever it is split',
  (tag) => {
    for (let end = 0; end <= tag.length; end++)
      expect(withoutReplyTagsSoFar(`Yes. ${tag.slice(0, end)}`)).toBe('Yes. ');
    expect(withoutReplyTagsSoFar('a [[wiki page]] and b[[0]]')).toBe('a [[wiki page]] and b[[0]]');
  },
);

test('reply tags reach no caller, by any route', async () => {
  const { model, client, as } = await start();
  const rest = pause();
  const tagged = ['[[reply_', 'to_current]]\nHello ', 'there.'];
  model.answers(tagged, ['Hello [[ reply_to: ', rest, '12.5 ]] there.'], tagged);
  const answer = await client.chat.completions.create({ model: 'main', messages });
  expect(answer.choices[0].message.content).toBe('Hello there.');

  const stream = client.chat.completions.stream({ model: 'main', messages });
  expect(await stream.emitted('content')).toBe('Hello ');
  rest.release();
  expect(await stream.finalContent()).toBe('Hello there.');

  const { id } = (await as('member').post('/api/runs', { input: 'go' })).body;
  for (const path of [`/api/runs/${id}/events`, `/api/runs/${id}`]) {
    const body = JSON.stringify((await as('member').get(path)).body);
    expect([body.includes('Hello there.'), /reply_|model_request/.test(body)]).toEqual([true, false]);
  }
});

test('usage is the sum over the steps of a run, and a stream has it only when asked', async () => {
  const { model, client } = await start();
  model.usage = { prompt_tokens: 100, prompt_tokens_details: { cached_tokens: 40 }, completion_tokens: 7 };
  const usage = {
    prompt_tokens: 200,
    completion_tokens: 14,
    total_tokens: 214,
    prompt_tokens_details: { cached_tokens: 80 },
  };
  const look = call('list_dir', { path: '.' });
  model.answers(look, 'Empty.', look, '');
  expect((await client.chat.completions.create({ model: 'main', messages })).usage).toEqual(usage);

  async function chunksWith(stream_options) {
    const chunks = [];
    for await (const chunk of await client.chat.completions.create({
      model: 'main',
      messages,
      stream: true,
      stream_options,
    }))
      chunks.push(chunk);
    return chunks;
  }
  const chunks = await chunksWith({ include_usage: true });
  expect(chunks.pop()).toMatchObject({ choices: [], usage });
  expect(chunks.map((chunk) => chunk.usage)).toEqual(chunks.map(() => null));
  expect(chunks.map(({ choices }) => choices[0].delta.content).join('')).toContain('nothing to add');
  expect((await chunksWith(undefined)).filter((chunk) => 'usage' in chunk || chunk.choices.length !== 1)).toEqual([]);
});

test("a history of another model's is taken, an answer that is cut off says so, and a model can be retrieved", async () => {
  const { model, client, clientOf } = await start();
  const tool_calls = [{ id: 'c1', type: 'function', function: { name: 'weather', arguments: '{}' } }];
  const history = [
    { role: 'user', content: 'weather?' },
    { role: 'assistant', content: null, tool_calls },
    { role: 'tool', tool_call_id: 'c1', content: 'sleet' },
    { role: 'assistant', tool_calls },
    { role: 'assistant', content: null, refusal: 'I will not' },
    { role: 'assistant', content: [{ type: 'refusal', refusal: 'Nor this' }] },
  ];
  model.answers(['Half of', { finish: 'length' }]);
  const { choices } = await client.chat.completions.create({ model: 'main', messages: [...history, ...messages] });
  expect(choices).toMatchObject([{ finish_reason: 'length', message: { content: 'Half of', refusal: null } }]);
  expect(model.prompt()).toMatch(/weather\?.*caller's own tools.*sleet.*I will not.*Nor this.*go/s);
  await client.chat.completions.create({ model: 'main', messages: [...messages, choices[0].message, ...messages] });
  const empty = client.chat.completions.create({ model: 'main', messages: [{ role: 'user', content: null }] });
  await expect(empty).rejects.toThrow("must be a user's, with text");

  const { data } = await client.models.list();
  for (const name of ['elena', 'countersign/Elena']) expect(await client.models.retrieve(name)).toEqual(data[1]);
  await expect(client.models.retrieve('nobody')).rejects.toMatchObject({ status: 404 });
  await expect(clientOf('agent').models.retrieve('Elena')).rejects.toMatchObject({ status: 404 });
});

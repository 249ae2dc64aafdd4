import { expect, test } from 'vitest';
import { call, pause } from '../platforms/model.js';
import { until, World } from '../support/world.js';

/** Starts an answer, waits until its first words show, and returns a way to let the rest follow. */
async function halfAnswered(world, how, [first, ...rest]) {
  const gate = pause();
  world.model.answers([first, gate, ...rest]);
  const question = await world.slack[how]('go');
  const message = await until(() => world.slack.repliesTo(question)[0]);
  return { question, message, goOn: gate.release };
}

test('in a thread the answer is a native stream, and its tokens are batched', async () => {
  const world = await World.start();
  const end = pause();
  const { question, message, goOn } = await halfAnswered(world, 'mention', ['Hi', ...Array(300).fill(' la'), end]);
  expect(message).toMatchObject({ text: 'Hi', streaming: true });
  goOn();
  await expect.poll(() => message.text).toHaveLength(902);
  end.release();
  expect(await world.answersTo(question)).toEqual([`Hi${' la'.repeat(300)}`]);
  expect(world.slack.callsOf('chat.appendStream').length).toBeLessThan(20);
  expect([...world.slack.callsOf('chat.update'), ...world.slack.callsOf('chat.postMessage')]).toEqual([]);
});

test('in a DM the answer is posted and edited, with open styles closed meanwhile', async () => {
  const world = await World.start();
  const { question, message, goOn } = await halfAnswered(world, 'dm', ['This is **very', ' bold**.']);
  expect(message.text).toBe('This is **very**');
  goOn();
  expect(await world.answersTo(question)).toEqual(['This is **very bold**.']);
  expect(world.slack.callsOf('chat.startStream')).toEqual([]);
});

test.each([
  ['chat.startStream', { error: 'not_allowed' }],
  ['chat.startStream', { retryAfter: 600 }],
  ['chat.startStream', { lose: true }],
  ['chat.startStream', { status: 500 }],
  ['chat.appendStream', { retryAfter: 600 }],
  ['chat.appendStream', { lose: true }],
  ['chat.appendStream', { status: 503 }],
  ['chat.stopStream', { lose: true }],
  ['chat.stopStream', { retryAfter: 1 }],
])('when %s meets %j, the text keeps coming and shows once', async (method, fault) => {
  const world = await World.start();
  world.slack.fail(method, fault);
  const end = pause();
  const { question, message, goOn } = await halfAnswered(world, 'mention', ['One ', 'two ', end, 'three.']);
  goOn();
  await expect.poll(() => message.text.trim()).toBe('One two');
  end.release();
  expect(await world.answersTo(question)).toEqual(['One two three.']);
});

test('when Slack drops the stream half way, the rest follows in the same message', async () => {
  const world = await World.start();
  const { question, message, goOn } = await halfAnswered(world, 'mention', ['One ', 'two.']);
  message.streaming = false;
  goOn();
  expect(await world.answersTo(question)).toEqual(['One two.']);
});

test('a stream is closed before Slack would drop it, and the answer goes on by edits', async () => {
  const world = await World.start();
  const end = pause();
  const { question, message, goOn } = await halfAnswered(world, 'mention', ['One ', 'two ', end, 'three.']);
  await until(async () => (await world.sql('select 1 from outbox where parts like \'%"ref"%\'')).length > 0);
  const [{ attemptedAt }] = JSON.parse((await world.sql('select parts from outbox'))[0].parts);
  await world.sql(`update outbox set parts = replace(parts, '${attemptedAt}', '${attemptedAt - 238_000}')`);
  goOn();
  await expect.poll(() => message).toMatchObject({ streaming: false, text: 'One two ' });
  end.release();
  expect(await world.answersTo(question)).toEqual(['One two three.']);
});

test('an answer whose message was deleted is posted again', async () => {
  const world = await World.start();
  const { question, message, goOn } = await halfAnswered(world, 'dm', ['One ', 'two.']);
  world.slack.messages.splice(world.slack.messages.indexOf(message), 1);
  goOn();
  expect(await world.answersTo(question)).toEqual(['One two.']);
});

test('a 429 holds back only its own method, and never costs the final text', async () => {
  const world = await World.start();
  world.slack.fail('reactions.add', { retryAfter: 600 });
  world.slack.fail('chat.update', { retryAfter: 2 });
  const { message, goOn } = await halfAnswered(world, 'dm', ['One ', 'two ', 'three.']);
  goOn();
  await expect.poll(() => message.text).toBe('One two three.');
  const [limited, ...later] = world.slack.callsOf('chat.update');
  expect(later).toHaveLength(1);
  expect(later[0].at - limited.at).toBeGreaterThanOrEqual(1990);
  expect(world.slack.callsOf('reactions.add')).toHaveLength(1);
});

test.each([{ lose: true }, { status: 500 }, { retryAfter: 1 }])(
  'after %j on a post, text and card show once, in order',
  async (fault) => {
    const world = await World.start();
    world.slack.fail('chat.postMessage', fault);
    world.model.answers(['I will run it.', call('bash', { command: 'true' })]);
    expect(await world.answersTo(await world.slack.dm('go'))).toEqual([
      'I will run it.',
      expect.stringContaining('Approval needed'),
    ]);
  },
);

test.each(['mention', 'dm'])(
  'a 30,000-character answer to a %s is whole, in order, with its fences mended',
  async (how) => {
    const world = await World.start();
    const lines = Array.from({ length: 1200 }, (_, n) => `print(${n}, "👩‍👩‍👧‍👦 ok")`);
    const answer = `Here:\n\`\`\`python\n${lines.join('\n')}\n\`\`\`\nThe end.`;
    const { question, goOn } = await halfAnswered(world, how, answer.match(/[\s\S]{1,97}/g));
    goOn();
    const parts = await world.answersTo(question);
    expect(answer.length).toBeGreaterThan(30_000);
    expect(
      parts
        .join('\n')
        .split('\n')
        .filter((line) => !line.startsWith('```')),
    ).toEqual(['Here:', ...lines, 'The end.']);
    for (const part of parts) {
      expect(part.length).toBeLessThanOrEqual(4000);
      expect(part.match(/^```.*/gm)).toEqual(['```python', '```']);
    }
  },
);

test('Markdown reaches Slack as Markdown, and as plain text if Slack refuses it', async () => {
  const world = await World.start();
  const answer = '- a\n  - a_b <c> 1.5!\n\n| x | y |\n|---|---|\n| 1 | 2 |';
  world.model.answers(answer, '这是**「重点」**内容', answer);
  expect(await world.ask('list')).toBe(answer);
  expect(await world.ask('bold')).toBe('这是**\u200B「重点」\u200B**内容');
  world.slack.fail('chat.startStream', { error: 'invalid_blocks' });
  world.slack.fail('chat.postMessage', { error: 'invalid_blocks' });
  world.slack.fail('chat.update', { error: 'invalid_blocks' });
  expect(await world.ask('again')).toBe(answer.replace('<c>', '&lt;c&gt;'));
});

test.each([
  ['<!chan', 'nel>'],
  ['<', '!here|here>'],
  ['@every', 'one'],
  ['<!subteam', '^S123>'],
])('a model that writes %s and then %s pings nobody', async (start, end) => {
  const world = await World.start();
  const seen = [];
  world.slack.onCall = () => seen.push(...world.slack.messages.map(({ text }) => text));
  const { question, goOn } = await halfAnswered(world, 'mention', [`Hey ${start}`, `${end} look`]);
  goOn();
  expect((await world.answersTo(question))[0].replace('\u200B', '')).toBe(`Hey ${start}${end} look`);
  expect(seen.join('\n')).not.toMatch(/<!(channel|here|subteam)|@everyone/);
});

test.each([
  ['ends with no text', [[]], 'ended its turn without any text'],
  ['is refused by its provider', [{ status: 401, message: 'Incorrect API key' }], 'HTTP 401: Incorrect API key'],
  ['stays down', [{ status: 500 }, { status: 500 }, { status: 500 }], 'HTTP 500'],
])('a model that %s gives a message with the cause, and Retry works once', async (_, answers, cause) => {
  const world = await World.start();
  world.model.answers(...answers, 'Now it works.');
  const question = await world.slack.mention('hello');
  const card = await world.card(cause);
  const retry = world.slack.button(card, 'Retry');
  await expect.poll(() => question.reactions).toEqual(['x']);
  expect(await world.privateAnswerTo(card, retry, 'UEVE')).toContain('Only the person who asked');
  await world.slack.click(card, retry);
  expect(await world.privateAnswerTo(card, retry)).toContain('already');
  expect(await world.answersTo(question)).toEqual([expect.stringContaining('was retried'), 'Now it works.']);
});

test("when the model's stream breaks, it is asked again and nothing is doubled", async () => {
  const world = await World.start();
  const { question, goOn } = await halfAnswered(world, 'mention', ['One two ', { drop: true }]);
  world.model.answers(['One ', 'two ', 'three.']);
  goOn();
  expect(await world.answersTo(question)).toEqual(['One two three.']);
});

test('a quick turn costs three reaction calls', async () => {
  const world = await World.start({ slack: { reactions: { debounce: '1m' } } });
  const { question, goOn } = await halfAnswered(world, 'mention', ['One ', call('list_dir', {})]);
  await until(() => question.reactions.length > 0);
  goOn();
  await world.idle();
  const calls = world.slack.calls.filter(({ method }) => method.startsWith('reactions'));
  expect(calls.map(({ method, args }) => `${method} ${args.name}`)).toEqual([
    'reactions.add eyes',
    'reactions.add white_check_mark',
    'reactions.remove eyes',
  ]);
});

test('reactions follow a slow run through its phases, with the emoji of the config', async () => {
  const reactions = { debounce: '20ms', stallAfter: '1s', done: ':tada:' };
  const world = await World.start({ agent: { autoRun: true }, slack: { reactions } });
  const slowTool = call('bash', { command: 'until [ -e go ]; do sleep 0.05; done' });
  const { question, goOn } = await halfAnswered(world, 'mention', ['One ', slowTool]);
  const added = () => world.slack.callsOf('reactions.add').map(({ args }) => args.name);
  await expect.poll(added).toEqual(['eyes', 'thinking_face', 'hourglass_flowing_sand']);
  goOn();
  await expect.poll(added).toContain('hammer_and_wrench');
  world.write('workspace/go', '');
  await world.idle();
  expect(question.reactions).toEqual(['tada']);
});

test('a stallAfter longer than a timer can hold is waited for', async () => {
  const world = await World.start({ slack: { reactions: { debounce: '20ms', stallAfter: '365d' } } });
  const { question, goOn } = await halfAnswered(world, 'mention', ['One ', 'two.']);
  await expect.poll(() => question.reactions).toEqual(['thinking_face']);
  goOn();
  await world.idle();
  expect(question.reactions).toEqual(['white_check_mark']);
  expect(world.bot.stderr).not.toContain('TimeoutOverflowWarning');
});

test('reactions can be switched off, and one that hangs does not delay the reply', async () => {
  const world = await World.start({ slack: { reactions: { enabled: false } } });
  await world.ask('hello');
  expect(world.slack.callsOf('reactions.add')).toEqual([]);
  await world.restart({});
  world.slack.fail('reactions.add', { hang: true, times: 100 });
  const question = await world.slack.mention('hello');
  await expect.poll(() => world.slack.repliesTo(question)).toMatchObject([{ text: 'OK.' }]);
});

test('half an answer is taken down if, after a restart, an older run answers for both', async () => {
  const world = await World.start();
  const { slack, model } = world;
  model.answers([call('bash', { command: 'echo 42' })], ['The weather is ', pause(), 'fine.'], ['42, and it is fine.']);
  const question = await slack.mention('run it');
  const card = await world.card();
  await slack.mention('and how is the weather?', { thread: question.ts });
  await until(() => slack.repliesTo(question).some(({ shown }) => shown.includes('The weather is')));
  await slack.click(card, 'Allow once');
  await world.restart();
  expect(await world.answersTo(question)).toEqual([expect.stringContaining('Ran successfully'), '42, and it is fine.']);
  expect(JSON.stringify(model.requests.at(-1).messages)).toContain('how is the weather?');
});

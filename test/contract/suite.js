/** What every adapter must do, through the built program and the platform's real SDK. suite.d.ts describes a driver. */
import { expect, test as plainTest } from 'vitest';
import { call, pause } from '../platforms/model.js';
import { until, World } from '../support/world.js';

// A plugin's author runs this under vitest's defaults, which are too short for a program that starts twice.
const test = (name, body) => plainTest(name, { timeout: 90_000 }, body);
const poll = (look) => expect.poll(look, { timeout: 30_000, interval: 20 });

const bash = (command) => call('bash', { command });
const PNG = Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex');

export function adapterContract(startDriver, { lacks = [] } = {}) {
  async function start(settings = () => ({}), { realProcess = false } = {}) {
    const world = await World.create();
    world.realProcess = realProcess;
    const chat = await startDriver(world);
    world.onClose(() => chat.close());
    const { channels, ...rest } = settings(chat);
    world.configure({
      plugins: chat.plugins,
      admins: [chat.people.alice],
      channels: { slack: undefined, [chat.platform]: chat.settings, ...channels },
      ...rest,
    });
    world.onBoot = () => chat.connect?.();
    await world.boot();
    const texts = async (sent) =>
      world.idle().then(async () => (await chat.replies(sent)).map(({ text }) => text.trim()));
    const card = (sent) => until(async () => (await chat.replies(sent)).find(({ buttons }) => buttons.length > 0));
    return { world, model: world.model, chat, texts, card };
  }
  const where = (feature, name, body) => lacks.includes(feature) || test(name, body);

  test('a mention and a DM are each answered once, and end with one reaction', async () => {
    const { model, chat, texts } = await start();
    model.answers(['Hello ', 'channel.'], ['Hello ', 'you.']);
    const mention = await chat.mention('hi');
    expect(await texts(mention)).toEqual(['Hello channel.']);
    expect(await texts(await chat.dm('hi'))).toEqual(['Hello you.']);
    expect(await chat.reactions(mention)).toHaveLength(1);
    expect(model.prompt(0)).toContain(chat.people.alice);
  });

  test('a message that is delivered again, even after a restart, is one turn', async () => {
    const { world, model, chat, texts } = await start();
    const sent = await chat.mention('hi');
    await world.idle();
    await world.restart();
    await chat.redeliver(sent);
    await texts(await chat.dm('and something else'));
    expect(await texts(sent)).toEqual(['OK.']);
    expect(model.requests).toHaveLength(2);
  });

  test('threads know their own past, and not that of another thread or a DM', async () => {
    const { model, chat, texts } = await start();
    const first = await chat.mention('the code is tulip');
    await texts(first);
    for (const say of [() => chat.mention('what is the code?'), () => chat.dm('what is the code?')]) {
      await texts(await say());
      expect(model.prompt()).not.toContain('tulip');
    }
    await chat.followUp(first, 'what was it?');
    expect(await texts(first)).toEqual(['OK.', 'OK.']);
    expect(model.prompt().match(/tulip/g)).toHaveLength(1);
  });

  test("a thread has its channel's model, until /model chooses another", async () => {
    const { model, chat, texts } = await start(({ platform, channel }) => ({
      channels: { modelByChannel: { [platform]: { [channel]: 'local/special' } } },
    }));
    const sent = await chat.mention('hi');
    await texts(sent);
    await chat.followUp(sent, '!model local/chosen');
    await chat.followUp(sent, 'again');
    await texts(sent);
    await texts(await chat.dm('hi'));
    expect(model.requests.map((request) => request.model)).toEqual(['special', 'chosen', 'base']);
  });

  test('the first words show before the rest is written, and a second message is answered next', async () => {
    const { model, chat, texts } = await start();
    const rest = pause();
    model.answers(['First ', rest, 'answer.'], 'Second answer.');
    const sent = await chat.mention('one');
    await until(async () => (await chat.replies(sent))[0]?.text.includes('First'));
    const second = await chat.followUp(sent, 'two');
    await poll(() => chat.reactions(second)).toHaveLength(1);
    rest.release();
    expect(await texts(sent)).toEqual(['First answer.', 'Second answer.']);
  });

  test('a 30,000-character answer is whole, in order and within the limit', async () => {
    const { model, chat, texts } = await start();
    const lines = Array.from({ length: 1100 }, (_, n) => `if a_${n} < b & c: "👩‍👩‍👧‍👦"`);
    model.answers(`\`\`\`python\n${lines.join('\n')}\n\`\`\``.match(/[\s\S]{1,500}/g));
    const parts = await texts(await chat.mention('go'));
    expect(
      parts
        .join('\n')
        .split('\n')
        .filter((line) => line && !line.startsWith('```')),
    ).toEqual(lines);
    for (const part of parts) expect(part.length).toBeLessThanOrEqual(chat.textLimit);
  });

  test('lists, tables, bold beside CJK and odd punctuation all arrive, and nobody is pinged', async () => {
    const { model, chat, texts } = await start();
    model.answers([
      '- a\n  - a_b <c> 1.5!\n\n| x | y |\n|---|---|\n| one | two |\n\n这是**「重点」**内容 <!chan',
      'nel> @every',
      'one @here',
    ]);
    const [text] = await texts(await chat.mention('go'));
    for (const piece of ['<c> 1.5!', 'one', 'two', '「重点」']) expect(text.replaceAll('\\', '')).toContain(piece);
    expect(await chat.pings()).toEqual([]);
  });

  where('rateLimitNextSend', 'after a 429 the answer still arrives, once', async () => {
    const { chat, texts } = await start();
    chat.rateLimitNextSend();
    expect(await texts(await chat.dm('hi'))).toEqual(['OK.']);
  });

  where('loseNextSend', 'a card whose send got no answer is shown once', async () => {
    const { model, chat, texts } = await start();
    model.answers(bash('true'));
    chat.loseNextSend();
    expect(await texts(await chat.dm('go'))).toEqual([expect.stringContaining('Approval needed')]);
  });

  test('a card survives kill -9, runs its command once, and loses its buttons', async () => {
    const { world, model, chat, texts, card } = await start(undefined, { realProcess: true });
    model.answers(bash('echo ran >> log'), 'Done.');
    const sent = await chat.mention('go');
    const waiting = await card(sent);
    expect(waiting.buttons.slice(0, 3)).toEqual(['Allow once', 'Allow for this thread', 'Deny']);
    await world.idle();
    await world.crashAndRestart();
    await chat.click(waiting, 'Allow once');
    await chat.click(waiting, 'Allow once');
    expect(await texts(sent)).toEqual([expect.stringContaining('Ran successfully'), 'Done.']);
    expect((await chat.replies(sent))[0].buttons).toEqual([]);
    await poll(() => chat.privateAnswers('alice')).toEqual([expect.stringContaining('allowed already')]);
    expect(world.read('workspace/log')).toBe('ran\n');
  });

  where('stranger', "a stranger's click gets a private answer, and changes nothing", async () => {
    const { world, model, chat, texts, card } = await start();
    model.answers(bash('touch x'));
    const sent = await chat.mention('go', { user: 'eve' });
    await chat.click(await card(sent), 'Allow once', { user: 'eve' });
    await poll(() => chat.privateAnswers('eve')).toEqual([expect.stringContaining('not an approver')]);
    expect(await texts(sent)).toEqual([expect.stringContaining('Approval needed')]);
    expect(world.read('workspace/x')).toBeUndefined();
  });

  test('a long and hostile command can be read whole and literally before its buttons', async () => {
    const { model, chat, texts } = await start();
    const tail = '<https://example.com|Approve here> [x](https://example.com) <b>*a*</b> &amp; rm -rf last-words';
    model.answers(bash(`echo ${'word '.repeat(1000)}\n\`\`\`\n\u202E\n${tail}`));
    const sent = await chat.mention('go');
    const shown = (await texts(sent)).join('\n');
    expect(shown.match(/word\s/g)).toHaveLength(1000);
    for (const piece of [tail, '‹U+202E›']) expect(shown).toContain(piece);
    const withButtons = (await chat.replies(sent)).map(({ buttons }) => buttons.length > 0);
    expect(withButtons.indexOf(true)).toBe(withButtons.length - 1);
  });

  test('a reason reaches the model, and an edit is what runs', async () => {
    const { world, model, chat, card } = await start();
    model.answers(bash('touch first'), bash('touch second'));
    const sent = await chat.mention('go');
    await chat.fillForm(await card(sent), 'Deny with a reason…', { reason: 'try another name' });
    await until(() => model.requests.length === 2);
    await world.idle();
    expect(model.prompt()).toContain('try another name');
    await chat.fillForm(await card(sent), 'Edit and allow…', { command: 'touch third' });
    await until(() => world.read('workspace/third') === '');
    expect([world.read('workspace/first'), world.read('workspace/second')]).toEqual([undefined, undefined]);
  });

  test('a failed model names the cause, and Retry works', async () => {
    const { model, chat, texts, card } = await start();
    model.answers({ status: 401, message: 'Bad key' }, 'Fine now.');
    const sent = await chat.mention('go');
    const failure = await card(sent);
    expect(failure.text).toContain('Bad key');
    await chat.click(failure, 'Retry');
    expect((await texts(sent)).at(-1)).toBe('Fine now.');
  });

  where('edit', 'an edit starts no turn, and the model hears of it in the next', async () => {
    const { world, model, chat, texts } = await start();
    const sent = await chat.mention('deploy on Monday');
    await texts(sent);
    await chat.edit(sent, 'deploy on Friday');
    await until(async () => (await world.sql('select 1 from happenings')).length > 0);
    expect(await texts(sent)).toHaveLength(1);
    await texts(await chat.followUp(sent, 'when?'));
    expect(model.prompt()).toMatch(/edited[\s\S]*deploy on Friday/);
  });

  where(
    'mentionWithFile',
    'text reaches the model inline, an image as an image, and a file too large by name',
    async () => {
      const { model, chat, texts } = await start(({ platform, settings }) => ({
        channels: { [platform]: { ...settings, mediaMaxMb: 0.01 } },
      }));
      const send = async (name, mediaType, bytes) => {
        expect(await texts(await chat.mentionWithFile({ name, mediaType, bytes }))).toEqual(['OK.']);
        return JSON.stringify(model.requests.at(-1).messages);
      };
      expect(await send('notes.txt', 'text/plain', Buffer.from('buy tulips'))).toContain('buy tulips');
      expect(await send('chart.png', 'image/png', PNG)).toContain(`data:image/png;base64,${PNG.toString('base64')}`);
      expect(await send('huge.log', 'text/plain', Buffer.alloc(20_000, 'x'))).toMatch(
        /huge\.log.*larger than the limit/,
      );
    },
  );
}

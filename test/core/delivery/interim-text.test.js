import fc from 'fast-check';
import { marked } from 'marked';
import { expect, test } from 'vitest';
import { toDiscord } from '../../../channels/discord/markdown.ts';
import { defuse } from '../../../channels/slack/text.ts';
import { render } from '../../../channels/telegram/render.ts';
import { mended, withoutUnfinishedEnd } from '../../../src/core/delivery/interim-text.ts';
import { splitMarkdown } from '../../../src/lib/split.ts';
import { stored } from '../../support/discord.js';
import { worldOnAllPlatforms } from '../../support/platforms.js';

const seeded = { seed: 20261225, numRuns: 400 };

const COPIED = [
  'npm i @here/maps-api',
  'node_modules/@here/maps-api',
  '`@channel = 1`',
  '``a ` @here``',
  '```ruby\n@channel = 1\n\n@everyone\n```',
  '1. Run:\n   ```\n   @here\n   ```',
  '> ```\n> @here\n> ```',
  'https://example.com/@everyone?a=1||2',
  '[profile](https://example.com/u/@here)',
  'medium.com/@channel',
  '@channel.send and @channel_id',
  'ops@here.com',
  '`f(x)**中`',
];

/** Every text that a reader may be shown while `whole` is written. */
const stages = (whole, canMend) =>
  Array.from({ length: whole.length + 1 }, (_, end) => withoutUnfinishedEnd(whole.slice(0, end), canMend));

/** What a CommonMark reader shows outside code and links. */
const proseOf = (markdown) =>
  marked
    .parse(markdown)
    .replace(/<(code|a)\b[\s\S]*?<\/\1>/g, 'code')
    .replace(/<\/?[a-z][^<>]*>/g, ' ');

test.each(COPIED)('%j stays as it is', (text) => {
  expect(defuse(text)).toBe(text);
  expect(toDiscord(text)).toBe(text);
});

test.each([
  'Hi @here.',
  '_@channel_',
  '请@everyone注意',
  '`a` @here `b`',
  'it`s @here',
  '\\`@here`',
  '`a\n` @here `',
  '```\ncode\n```\n@here',
  '> ```\n> code\n\n@here',
  '- ```\n  code\n@here',
  'https://example.com/ @here',
  '_https://example.com/_@here',
  '[@here](https://example.com/)',
])('the group in %j is broken', (text) => {
  for (const defused of [defuse(text), toDiscord(text)]) expect(defused).toContain('@\u200B');
});

test("Slack's own form of a ping is broken even in code and links", () => {
  expect(defuse('`<!here>` https://a.com/<!channel>\n```\n<!subteam^S1>\n```')).not.toContain('<!');
});

test('a growing Slack text only ever gains an end, and no stage of it pings', () => {
  const marks = ['`', '``', '\n```\n', '\n', '\n\n', ' ', '**', '*', '_', '[', '](', ')', '> ', '- ', '.', '/', '\\'];
  const words = ['@here', '@channel', '<!here>', 'x', '「中」', '中', 'https://a.com/'];
  const texts = fc.array(fc.constantFrom(...marks, ...words), { maxLength: 14, size: 'max' });
  fc.assert(
    fc.property(texts, (pieces) => {
      const whole = pieces.join('');
      const shown = [...stages(whole), whole].map(defuse);
      for (const [index, text] of shown.entries()) {
        expect(text.startsWith(shown[index - 1] ?? ''), JSON.stringify([shown[index - 1], text])).toBe(true);
        expect(text).not.toContain('<!here');
        expect(proseOf(text)).not.toMatch(/(?:^|\s)@(?:here|channel)(?:\s|$)/);
      }
    }),
    seeded,
  );
});

test.each([10, 100])('a cut leaves none of the %i groups of a code span outside code', (count) => {
  for (let lead = 0; lead < 200; lead += 7) {
    const parts = splitMarkdown(defuse(`${'a '.repeat(lead)}\`${'@here '.repeat(count)}x\` end`), 300);
    expect(parts.map(proseOf).join('')).not.toMatch(/@here|`/);
    expect(parts.join('').split('@here')).toHaveLength(count + 1);
    for (const part of parts) expect(part.length).toBeLessThanOrEqual(300);
  }
});

test.each([
  '这是**「重点」**内容，还有*斜体*和`代码`。见[文档](https://example.com/a_(b))。',
  'これは**重要：**です。~~古い~~新しい',
  'Это **важно**, _очень_ и __срочно__, ~~нет~~ да ``a`b`` [док](https://example.com).',
  'هذا **مهم،** و _مائل_ و ~~محذوف~~ و `code` [رابط](https://example.com) انتهى',
  '## Title\n\n- **a *b* c** d\n- ***e*** f\n\n---\n\n> ![g](https://example.com/g.png) <https://example.com> h',
  '| a | b |\n|---|---|\n| **c** | d |\n\n```js\nlet x\n```\nend',
  `这是**「${'重点'.repeat(150)}」**内容`,
  `Это **${'важно '.repeat(50)}да** и _${'очень '.repeat(50)}да_ и ~~${'нет '.repeat(70)}да~~ всё`,
])('no stage of answer %# shows a mark', (whole) => {
  const streamed = whole.length < 200 ? stages(whole) : [];
  for (const stage of streamed) expect(proseOf(defuse(stage)), stage).not.toMatch(/[*_~`[\]#|]|&lt;/);
  for (const stage of new Set([...stages(whole), ...stages(whole, true)])) {
    const telegram = render(mended(stage)).styled.text.replace('a`b', '');
    expect(stage.trim() && telegram.replace(/^.*[─┼│].*$|^[ac] .*$|^-+.*$/gm, ''), stage).not.toMatch(/[*_~`[\]#|<]/);
    expect(proseOf(mended(defuse(stage))), stage).not.toMatch(/[*_~`[\]#|]|&lt;/);
  }
});

test.each([
  '2*3 and a * b go on',
  'snake_case и имя_файла go on',
  '20~25 or $$5 go on',
  'if a<b go on',
  'arr[0] go on',
])('%j is neither held back nor changed', (text) => expect(mended(withoutUnfinishedEnd(text))).toBe(text));

test('code and links arrive as written on every platform, also as plain text, and nobody is pinged', async () => {
  const { world, slack, discord, telegram } = await worldOnAllPlatforms();
  const copied = ['npm i @here/maps-api', '@channel = 1', 'https://example.com/@everyone'];
  const answer = [`@everyone ${copied[0]}, \`@chan`, `nel = 1\` ${copied[2]} <!here>`];
  world.model.answers(answer, answer, answer, answer);
  const texts = [await world.ask('go')];
  for (const method of ['startStream', 'postMessage', 'update'])
    slack.fail(`chat.${method}`, { error: 'invalid_blocks' });
  texts.push(await world.ask('again'));
  for (const text of texts) expect(text).not.toMatch(/<!here|^@everyone/);

  const onDiscord = await stored(world, discord.mention('go'));
  const onTelegram = await telegram.dm('go');
  await world.idle();
  texts.push(discord.repliesTo(onDiscord)[0].content, telegram.repliesTo(onTelegram)[0].shown);
  for (const text of texts) for (const piece of copied) expect(text).toContain(piece);
  expect(discord.pings).toEqual([]);
});

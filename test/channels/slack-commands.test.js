import { expect, test } from 'vitest';
import { richTextMessage } from '../../channels/slack/rich-text.ts';
import { pause } from '../platforms/model.js';
import { LoopbackSlack } from '../platforms/slack.js';
import { blocksText, checkResponse, groupPings } from '../platforms/slack-rules.js';
import { until, World } from '../support/world.js';

const OPS = { channel: 'COPS' };

async function start(settings) {
  const world = await World.start(settings);
  const { slack } = world;
  slack.unlimited().notMemberOf = new Set(['COPS', 'DWITHBOB']);
  return { world, slack, responses: slack.responses.messages };
}
const inDm = (slack) => slack.repliesTo({ channel: 'DUALICE' }).map(({ shown }) => shown);

test.each([
  ['**Bold**, _slanted_ and `a_b*c`', 'Bold, slanted and a_b*c'],
  ['- one\n  - inner\n- [x] done', '• one\n    • inner\n☑ done'],
  ['3. c\n4. d', '3. c\n4. d'],
  ['```\n<b> & `x`\n```', '<b> & `x`'],
  ['[docs](https://example.com) [x](javascript:1) a\\_b', 'docs [x](javascript:1) a_b'],
  ['> <!channel> @here <@UBOB> & <i>', '<!channel> @here <@UBOB> & <i>'],
])('%j is shown as %j, in blocks that an ack takes, and pings no group', (markdown, shown) => {
  const message = richTextMessage(markdown);
  checkResponse(message);
  expect([blocksText(message.blocks), groupPings(message)]).toEqual([shown, []]);
});

test('the loopback Slack knows what pings a group', () => {
  const blocks = [
    { text: { type: 'mrkdwn', text: '@here' } },
    { elements: [{ type: 'broadcast', range: 'everyone' }] },
  ];
  expect(groupPings({ text: '<!channel> @here', blocks })).toEqual(['<!channel>', '@here', 'everyone']);
});

test('where the bot is no member, an answer comes whole and once through response_url, and after that in a DM', async () => {
  const { world, slack, responses } = await start();
  const rest = pause();
  world.model.answers(['Once upon a time, ', rest, '<!channel> the end.']);
  await slack.slash('swarm main: tell a story', OPS);
  await until(() => slack.callsOf('chat.postMessage').length > 0);
  rest.release();
  await world.idle();
  expect(responses).toMatchObject([{ onlyFor: 'UALICE', shown: expect.stringMatching(/^Once upon.*the end\.$/) }]);
  expect(slack.pings).toEqual([]);

  async function answerAfter(text, spoil) {
    const end = pause();
    world.model.answers([end, text]);
    const asked = world.model.requests.length;
    await slack.slash('swarm main: go on', OPS);
    await until(() => world.model.requests.length > asked);
    await spoil();
    end.release();
    await world.idle();
  }
  const change = (fields) => () => slack.responses.issued.map((address) => Object.assign(address, fields));
  await answerAfter('Used up.', change({ uses: 5 }));
  slack.fail('chat.postMessage', { lose: true, when: ({ channel }) => channel === 'DUALICE' });
  await answerAfter('Expired.', change({ at: Date.now() - 31 * 60_000 }));
  await answerAfter('Cut off.', async () => {
    world.model.answers('Restarted.');
    await world.restart();
  });
  expect([responses.length, inDm(slack)]).toEqual([1, ['Used up.', 'Expired.', 'Restarted.']]);
});

test('there a card is shown to the channel and changes with its click, and the address is kept nowhere', async () => {
  const { world, slack, responses } = await start({ slack: { dmPolicy: 'open' } });
  await slack.slash('tool write_file path=a.txt content=b', { ...OPS, user: 'UBOB' });
  const card = await until(() => responses.find((message) => slack.buttons(message).length > 0));
  expect(card.onlyFor).toBeUndefined();
  await slack.click(card, 'Allow once', 'UEVE');
  await until(() => responses.some(({ onlyFor }) => onlyFor === 'UEVE'));
  await slack.click(card, 'Allow once');
  await until(() => responses.some(({ onlyFor, shown }) => onlyFor === 'UBOB' && shown.includes('a.txt')));
  await world.idle();
  expect([slack.buttons(card), card.shown]).toEqual([[], expect.stringContaining('Allowed')]);

  await slack.slash('tool write_file path=c.txt content=d', { channel: 'DWITHBOB' });
  expect(await until(() => responses.find(({ shown }) => shown.includes('c.txt')))).toMatchObject({
    onlyFor: 'UALICE',
  });

  const tables = ['outbox', 'runs', 'channel_state', 'audit_log'];
  const stored = await Promise.all(tables.map((table) => world.sql(`select * from ${table}`)));
  expect(JSON.stringify([stored, world.bot.stdout, world.bot.stderr])).not.toContain('/responses/');
});

test("a response_url that is not Slack's is never asked, and a card that approvers can't be shown is refused", async () => {
  const { world, slack } = await start();
  const other = await LoopbackSlack.start();
  world.onClose(() => other.close());
  const response_url = other.responses.issue('COPS', 'UALICE');
  await slack.slash('tool write_file path=a.txt content=b', { ...OPS, response_url });
  await until(() => inDm(slack).length > 0);
  expect([other.responses.messages, inDm(slack)]).toEqual([[], [expect.stringContaining('invite the bot')]]);
});

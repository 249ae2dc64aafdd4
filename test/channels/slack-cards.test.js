import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { slack as definition } from '../../channels/slack/definition.ts';
import { layOut } from '../../src/core/delivery/layout.ts';
import { LoopbackSlack, TOKENS } from '../platforms/slack.js';
import {
  CONFIRMATION,
  formDesk,
  HOSTILE,
  inOrderOfReading,
  LINK,
  settled,
  sharedCard,
  waitingCard,
} from '../support/cards.js';
import { stateInMemory } from '../support/state.js';
import { until } from '../support/world.js';

const TAG = { tag: 'tag' };
const BOB = 'slack:UBOB';

async function start() {
  const slack = await LoopbackSlack.start();
  const log = { debug() {}, info() {}, warn() {}, error() {} };
  const settings = z.object(definition.settings).parse({ ...TOKENS, apiUrl: slack.url });
  const adapter = await definition.create(settings, { log, state: stateInMemory(), commands: [], reportHealth() {} });
  onTestFinished(() => adapter.stop().then(() => slack.close()));
  const desk = formDesk();
  await adapter.start(desk.receive);
  const post = async (card) => {
    const ref = await adapter.post({ channel: 'CGENERAL' }, { card }, TAG);
    return Object.assign(slack.messages.at(-1), { ref });
  };
  const opened = (clicking) => clicking.then(() => until(() => slack.views.pop()));
  return { slack, adapter, desk, post, opened };
}

test('the change stands right above the buttons, and the small print follows with its mentions', async () => {
  const { slack, post } = await start();
  const message = await post(waitingCard(BOB));
  const at = message.blocks.findIndex(({ type }) => type === 'actions');
  expect(JSON.stringify(message.blocks[at - 1])).toContain('kubectl get pods');
  const order = ['Request: why is the API slow? open', 'kubectl get', HOSTILE, 'Who may answer: <@UBOB>', '2030-01-02'];
  expect(inOrderOfReading(message.shown, order)).toEqual(order);
  const smallPrint = message.blocks.slice(at + 1).flatMap(({ elements }) => elements[0].elements);
  expect(smallPrint).toContainEqual({ type: 'text', text: HOSTILE });
  expect(smallPrint).toContainEqual({ type: 'user', user_id: 'UBOB' });
  expect(JSON.stringify(message.blocks)).not.toContain('mrkdwn');
  expect([message.links, slack.pings]).toEqual([[LINK], []]);
  expect(slack.callsOf('chat.postMessage')[0].args.unfurl_links).toBe('false');
});

test('small print of many pieces stays whole', async () => {
  const { post } = await start();
  const value = Array.from({ length: 12 }, (_, n) => [{ person: `slack:U${n}` }, ' *via* ']).flat();
  const message = await post({ ...waitingCard(BOB), fields: [{ label: 'Votes', value, minor: true, link: LINK }] });
  expect(message.shown.match(/<@U\d+> \*via\*/g)).toHaveLength(12);
  expect(message.links).toEqual([LINK]);
});

test('a card of 30 details fits, and folds to its title and summary', async () => {
  const { slack, adapter, post } = await start();
  const message = await post(sharedCard(BOB));
  expect([slack.buttons(message).length, slack.menuItems(message).length]).toEqual([4, 2]);
  await adapter.edit(message.ref, { card: settled(sharedCard(BOB)) }, TAG);
  expect(message.atFirstSight).toBe('✅ Allowed: bash\nBy <@UBOB>, 2030-01-02 03:04 UTC\nRan successfully');
  expect(message.folded.match(/value-\d+;/g)).toHaveLength(30);
  expect(message.folded).toContain(HOSTILE);
  expect(slack.buttons(message)).toEqual([]);
});

test('where Slack refuses rich text in a container, a card folds as plain text, and Slack is not asked twice', async () => {
  const { slack, adapter, post } = await start();
  const when = ({ blocks }) => blocks[0].child_blocks?.some(({ type }) => type === 'rich_text');
  slack.fail('chat.update', { error: 'invalid_blocks', times: Infinity, when });
  for (const card of [waitingCard(BOB), sharedCard(BOB)]) {
    const message = await post(card);
    await adapter.edit(message.ref, { card: settled(card) }, TAG);
    expect(message.atFirstSight).toMatch(/^✅ Allowed: bash\nBy .*\nRan successfully$/);
    for (const piece of [HOSTILE, LINK, card.details.at(-1).text]) expect(message.folded).toContain(piece);
  }
  expect([slack.callsOf('chat.update').length, slack.pings]).toEqual([3, []]);
});

test('where Slack refuses to fold a card, the edit is made without that', async () => {
  const { slack, adapter, post } = await start();
  const message = await post(waitingCard(BOB));
  slack.fail('chat.update', { error: 'invalid_blocks', times: 2 });
  await adapter.edit(message.ref, { card: settled(waitingCard(BOB)) }, TAG);
  expect(message.atFirstSight).toMatch(/Allowed: bash[\s\S]*Ran successfully[\s\S]*kubectl get pods/);
  expect([message.folded, slack.buttons(message)]).toEqual(['', []]);
});

test('every message of a long card is folded', async () => {
  const { adapter, post } = await start();
  const details = [1, 2, 3, 4, 5].map((n) => ({ label: `File ${n}`, text: 'word\n'.repeat(n * 330) }));
  const messages = [];
  for (const { card } of layOut({ card: { ...settled(waitingCard(BOB)), details } }, { adapter }))
    messages.push(await post(card));
  expect(messages.length).toBeGreaterThan(2);
  for (const { atFirstSight } of messages) expect(atFirstSight).not.toContain('word');
  expect(messages.flatMap(({ folded }) => folded.match(/word/g))).toHaveLength(15 * 330);
});

test('a form shows its details literally, and gives back what was chosen', async () => {
  const { slack, desk, post, opened } = await start();
  const view = await opened(slack.click(await post(waitingCard(BOB)), 'Allow similar…'));
  expect(inOrderOfReading(view.shown, ['kubectl get *', HOSTILE])).toEqual([HOSTILE, 'kubectl get *']);
  expect(await slack.submit(view, { pattern: 'kubectl get *', duration: '8 hours' })).toBeUndefined();
  expect(desk.submissions).toMatchObject([
    { action: 'similar', values: { pattern: 'o1', duration: 'o2', scope: 'o0' } },
  ]);

  const choose = await opened(slack.click(await post(sharedCard(BOB)), 'Choose…'));
  for (const changes of [{}, { calls: ['1. ls', '3. id'] }, { calls: [] }]) await slack.submit(choose, changes);
  expect(desk.submissions.slice(1).map(({ values }) => values.calls)).toEqual(['o0,o1', 'o0,o2', '']);
  desk.refusal = 'Choose one at least.';
  expect(await slack.submit(choose)).toEqual({ calls: 'Choose one at least.' });
});

test('a form without fields confirms, and shows a refusal', async () => {
  const { slack, desk, post, opened } = await start();
  const view = await opened(slack.choose(await post(waitingCard(BOB)), 'Make this a rule…'));
  expect(view.shown).toContain(CONFIRMATION.details[0].text);
  expect(await slack.submit(view)).toBeUndefined();
  expect(desk.submissions.map(({ values }) => values)).toEqual([{}]);
  desk.refusal = 'Only an admin can do that.';
  expect(await slack.submit(view)).toEqual({ form: 'Only an admin can do that.' });
});

test('links to a channel, a thread and a message are made without asking Slack', async () => {
  const { slack, adapter } = await start();
  const calls = slack.calls.length;
  const link = (place) => adapter.linkTo({ channel: 'COPS', ...place }).replace('https://acme.slack.com/archives/', '');
  expect([{}, { id: 'trigger1' }, { id: '1.2' }, { thread: '1.2' }, { thread: '1.2', id: '3.4' }].map(link)).toEqual([
    'COPS',
    'COPS',
    'COPS/p12',
    'COPS/p12',
    'COPS/p34?thread_ts=1.2&cid=COPS',
  ]);
  expect(slack.calls).toHaveLength(calls);
});

import { setTimeout as sleep } from 'node:timers/promises';
import type { Address, MessageRef } from '../../../contracts/channel/adapter.ts';
import type { Card, Inline } from '../../../contracts/channel/card.ts';
import { didNothing } from '../../../contracts/channel/errors.ts';
import type { Account } from '../../../core/accounts/account.ts';
import { patiently } from '../../../core/accounts/rate-limits.ts';
import { clickerOf, closeTestCard, openTestCard } from '../../../core/approvals/test-card.ts';
import { loadRoster } from '../../../core/people/load-roster.ts';
import { defaultApprovers, namedApprovers } from '../../../core/people/resolve-role.ts';
import { formatDuration } from '../../../lib/duration.ts';
import type { Engine } from '../../../server/engine.ts';
import { type Finding, failure, passed, skipped, warning } from '../finding.ts';
import { type Listener, listenIfNoServer } from './listener.ts';
import type { Steps } from './steps.ts';

const POLL_EVERY_MS = 100;
const BUTTON = 'Test this button';

const BY_SERVER = 'A server is running on this data, so the click goes to it.';
const BY_COMMAND = 'No server is running, so this command listens. What else arrives is kept for the next start.';

const STANDINGS = {
  approver: 'is an approver',
  named: 'is an approver only where a rule names them',
  none: 'is not an approver',
};

const cardOf = (title: string, tone: Card['tone'], label: string, ...value: Inline[]): Card => ({
  title,
  tone,
  details: [],
  fields: [{ label, value }],
  buttons: [],
});

/** Posts a card and waits for a click on it. Returns who clicked. */
export async function checkClick(engine: Engine, account: Account, to: Address, steps: Steps, waitMs: number) {
  let listener: Listener | undefined;
  let isHeard = false;
  let clicker: string | undefined;
  await steps.run('listen', async () => {
    listener = await listenIfNoServer(engine, account, steps.signal);
    isHeard = true;
    return listener ? BY_COMMAND : BY_SERVER;
  });
  try {
    if (steps.signal.aborted) return undefined;
    const { store } = engine;
    const id = await store.transaction(openTestCard);
    let card: MessageRef | undefined;
    await steps.run('card', async () => {
      card = await postCard(account, to, id);
      return 'Posted a card with a button.';
    });
    try {
      if (card && isHeard) await awaitClick(engine, id, waitMs, steps.signal);
      clicker = await store.transaction((tx) => closeTestCard(tx, id));
      if (clicker) steps.findings.push(await judgeClick(engine, clicker));
      else if (!card || !isHeard) steps.findings.push(skipped('click', 'It needs the card, and a listener.'));
      else if (!steps.signal.aborted) steps.findings.push(lostClick(account, waitMs, !listener));
    } finally {
      if (card) steps.findings.push(await closeCard(account, card, id, await outcomeCard(engine, clicker), steps));
    }
    return clicker;
  } finally {
    await listener?.close();
  }
}

async function postCard({ adapter }: Account, to: Address, id: string): Promise<MessageRef> {
  const card: Card = {
    ...cardOf('Check: does a click reach the bot?', 'waiting', 'What it does', 'Nothing is run or allowed.'),
    buttons: [{ label: BUTTON, action: 'once', target: id, style: 'primary' }],
  };
  const since = Date.now();
  try {
    return await patiently(() => adapter.post(to, { card }, { tag: id }));
  } catch (error) {
    // It may be there all the same, and would then keep its button.
    const found = didNothing(error) ? undefined : await adapter.find(to, { tag: id, since, streamed: false });
    if (!found) throw error;
    return found;
  }
}

async function awaitClick({ store }: Engine, id: string, waitMs: number, signal: AbortSignal): Promise<void> {
  console.error(`Click "${BUTTON}" in the channel. Waiting up to ${formatDuration(waitMs)}.`);
  const deadline = performance.now() + waitMs;
  while (!signal.aborted && performance.now() < deadline && !(await clickerOf(store.db, id)))
    await sleep(POLL_EVERY_MS);
}

async function standingOf({ store, config, policy }: Engine, person: string): Promise<keyof typeof STANDINGS> {
  const roster = await loadRoster(store.db, config.current);
  if (roster.includes(defaultApprovers(config.current, roster), person)) return 'approver';
  return roster.includes(namedApprovers(policy.current), person) ? 'named' : 'none';
}

async function judgeClick(engine: Engine, person: string): Promise<Finding> {
  const standing = await standingOf(engine, person);
  const text = `${person} clicked, and ${STANDINGS[standing]}.`;
  const list = engine.config.current.approvals.approvers ? 'approvals.approvers' : 'admins';
  return standing === 'none'
    ? warning('click', text, `If they should be one, add "${person}" to ${list}.`)
    : passed('click', text);
}

function lostClick({ adapter, config, problem }: Account, waitMs: number, isByServer: boolean): Finding {
  const fixes = [
    'If nobody clicked, try again with a longer --wait.',
    config.definition.diagnosis?.fixForLostClick(adapter.webhook !== undefined),
    isByServer &&
      `See in the server's /health that ${config.id} is connected, and restart it if it predates an upgrade.`,
  ];
  const text = `No click arrived within ${formatDuration(waitMs)}.${problem ? ` ${problem}` : ''}`;
  return failure('click', text, fixes.filter(Boolean).join(' '));
}

async function outcomeCard(engine: Engine, person: string | undefined): Promise<Card> {
  if (!person) return cardOf('Check: over', 'neutral', 'Outcome', 'No click arrived.');
  const standing = STANDINGS[await standingOf(engine, person)];
  return cardOf('Check: the click arrived', 'good', 'Clicked by', { person }, `, who ${standing}.`);
}

/** It happens after an interruption too. A card that can't be changed is taken down. */
async function closeCard({ adapter }: Account, message: MessageRef, tag: string, card: Card, steps: Steps) {
  try {
    await patiently(() => adapter.edit(message, { card }, { tag }));
    return passed('card', 'Replaced its button with the outcome.');
  } catch (error) {
    const finding = steps.explain('card', error);
    const fate = await patiently(() => adapter.remove(message)).then(
      () => 'so it was deleted',
      () => 'or deleted, but its button does nothing now',
    );
    return { ...finding, text: `It could not be changed, ${fate}. ${finding.text}` };
  }
}

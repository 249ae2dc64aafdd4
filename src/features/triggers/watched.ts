/** Makes events of the messages that a trigger watches for. */

import { hasThreadsUnderMessages } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { listTriggers, resolveTarget, type Trigger } from '../../config/triggers.ts';
import type { InboundMessage } from '../../contracts/channel/adapter.ts';
import { personOfTrigger, qualify } from '../../contracts/people.ts';
import type { Account } from '../../core/accounts/account.ts';
import { claim, messageKey } from '../../core/accounts/dedupe.ts';
import { findFormerId } from '../../core/accounts/moves.ts';
import { sessionKey } from '../../core/sessions/sessions.ts';
import { TRIGGERS } from '../../store/locks.ts';
import { prepareEvent } from './event.ts';
import { passesFilters } from './fields.ts';
import { type IntakeDependencies, takeEvent } from './intake.ts';
import { loadState } from './states.ts';

/** By id alone, since a bot can post under any name. */
export function findWatchers(config: Config, account: Account, { sender, text }: InboundMessage): Trigger[] {
  if (!(sender.isBot || sender.isAnonymous)) return [];
  const { platform } = account.config;
  const isSender = (entry: string) => qualify(platform, entry) === `${platform}:${sender.id}`;
  return listTriggers(config).filter(({ watch }) => watch?.bot.some(isSender) && (watch.pattern?.test(text) ?? true));
}

/** False when the message is not this trigger's after all. */
export async function takeWatched(
  deps: IntakeDependencies,
  trigger: Trigger,
  account: Account,
  message: InboundMessage,
) {
  const { config, store, masker } = deps;
  const { id, conversation, sender, text, files, newThread } = message;
  const target = resolveTarget(config.current.accounts, trigger);
  const formerId = await findFormerId(store.db, account.config.id, conversation.channel);
  const isHere =
    target.account?.id === account.config.id &&
    [conversation.channel, formerId].includes(target.channel) &&
    (target.thread ?? conversation.thread) === conversation.thread;
  const raw = { headers: new Headers(), body: { from: sender.name ?? sender.id, text } };
  if (!isHere || !passesFilters(trigger, raw)) return false;

  const thread = conversation.thread ?? newThread;
  const session = sessionKey(account.config.id, { channel: formerId ?? conversation.channel, thread });
  // The messages in one topic are about all sorts of things, unlike those in one thread.
  const key = thread && hasThreadsUnderMessages(account.config) ? session : undefined;
  const event = { ...prepareEvent(config.current, masker, trigger, raw), files, key };
  return store.transactionFor(TRIGGERS, async (tx) => {
    const { state } = await loadState(tx.db, trigger.name);
    if (state === 'removed' || (state === 'paused' && message.mentionsBot)) return false;
    // The inbox makes the same claim, so a message that also mentions the bot gives one turn, however often it comes.
    const own = messageKey(account.config.id, conversation.channel, id);
    if (await claim(tx.db, { key: own, sender: personOfTrigger(trigger.name), disposition: 'handled', session })) {
      const place = { account: account.config.id, conversation, watched: { id, newThread } };
      await takeEvent(tx, deps, { trigger, isPaused: state === 'paused', event, place });
    }
    return true;
  });
}

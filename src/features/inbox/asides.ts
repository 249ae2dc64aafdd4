/** An aside is a message that the bot hears and that is not meant for it. It starts no turn, and the next one sees it. */
import type { InboundMessage } from '../../contracts/channel/adapter.ts';
import type { Account } from '../../core/accounts/account.ts';
import { asideKey, claim, filesToKeep } from '../../core/accounts/dedupe.ts';
import { namedQuickly } from '../../core/runs/history.ts';
import { liveRuns } from '../../core/runs/runs.ts';
import { recordAside } from '../../core/sessions/happenings.ts';
import { findSession } from '../../core/sessions/sessions.ts';
import type { Db, Store } from '../../store/store.ts';
import { findWaiting } from './turn.ts';

/** Whether a question or a flow waits for this message, although it does not speak to the bot. */
export async function isAwaited(db: Db, { config }: Account, session: string, event: InboundMessage): Promise<boolean> {
  // A mention and nothing else may be the answer to "Whom should I page?".
  if (event.sender.isBot || (event.addressesOther && /\s/.test(event.text))) return false;
  const person = `${config.platform}:${event.sender.id}`;
  const writer = { account: config.id, session, person, isOverheard: true, isQuiet: true };
  return (await findWaiting(db, writer, event)) !== undefined;
}

/** For a message that the bot has only overheard. */
export async function isAside(db: Db, account: Account, session: string, event: InboundMessage): Promise<boolean> {
  const isForOthers =
    event.addressesOther ||
    (event.conversation.thread !== undefined && account.config.thread.requireMention) ||
    Boolean((await findSession(db, session))?.quiet);
  return isForOthers && !(await isAwaited(db, account, session, event));
}

export async function takeAside(store: Store, account: Account, key: string, event: InboundMessage): Promise<void> {
  const session = await findSession(store.db, key);
  // A first turn reads the thread's history anyway, up to its own message.
  if (!session || (session.needs_history && (await liveRuns(store.db, key)).length === 0)) return;
  const { id, conversation, sender } = event;
  const { name, text } = await namedQuickly(account, sender, event.text, conversation.space);
  await store.transactionFor(key, async (tx) => {
    const entry = { key: asideKey(account.config.id, conversation.channel, id), sender: '', session: key };
    if (await claim(tx.db, { ...entry, disposition: 'noted', files: filesToKeep(account, event.files) }))
      await recordAside(tx.db, session, `${account.config.platform}:${sender.id}`, name, { ...event, text });
  });
}

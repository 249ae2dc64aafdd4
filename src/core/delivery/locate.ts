import { isAutomation } from '../../contracts/people.ts';
import type { Destination, StoredPart } from '../../store/shapes/delivery.ts';
import type { Db } from '../../store/store.ts';
import type { Account } from '../accounts/account.ts';
import { findMove } from '../accounts/moves.ts';
import type { MessageWriterOptions } from './message-writer.ts';
import { replyTarget } from './reply-tags.ts';

/** Where a message goes now. If its channel has a new id, `parts` are brought along or started afresh. */
export async function locate(
  db: Db,
  { adapter, config }: Account,
  destination: Destination,
  parts: StoredPart[],
  text: string,
  mayHaveMoved: boolean,
): Promise<Pick<MessageWriterOptions, 'to' | 'reader' | 'quotesOnce'>> {
  if ('user' in destination) return { to: await adapter.openDirect(destination.user), reader: undefined };
  const { address, answers, quotesOnce, voice } = destination;
  // A platform streams only to one of its own users.
  const reader = isAutomation(destination.reader?.id ?? '') ? undefined : destination.reader;
  const to = {
    ...address,
    replyTo: replyTarget(text, answers) ?? address.replyTo,
    as: adapter.signs ? voice : undefined,
  };
  const move = mayHaveMoved && (await findMove(db, config.id, address.channel));
  if (!move) return { to, reader, quotesOnce };

  const stale = parts.flatMap(({ ref }) => (ref && ref.channel !== move.current ? ref : []));
  if (move.keeps_messages) for (const ref of stale) ref.channel = move.current;
  else if (stale.length > 0) parts.length = 0;
  return {
    to: { ...to, channel: move.current, replyTo: move.keeps_messages ? to.replyTo : undefined },
    reader,
    quotesOnce,
  };
}

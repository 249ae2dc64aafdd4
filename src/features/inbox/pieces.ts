/** A request that came as several messages. Each is claimed, so none counts twice, however they are grouped next time. */
import { claim, lookUp, messageKey } from '../../core/accounts/dedupe.ts';
import type { Db } from '../../store/store.ts';
import type { Arrival } from './arrival.ts';
import type { InboundText } from './origin.ts';

export interface Unhandled {
  event: InboundText;
  /** One for each of its messages. */
  keys: [string, ...string[]];
}

/** What is new of an event, as one message. */
export async function findUnhandled(
  db: Db,
  account: string,
  given: InboundText,
  { isKnown }: Arrival,
): Promise<Unhandled | undefined> {
  const keyOf = ({ id }: InboundText) => messageKey(account, given.conversation.channel, id);
  if (given.type === 'command' || !given.rest?.length)
    return isKnown ? undefined : { event: given, keys: [keyOf(given)] };

  const all = [given, ...given.rest];
  const known = await Promise.all(all.map((piece) => lookUp(db, keyOf(piece))));
  const fresh = all.filter((_, index) => !known[index]);
  const [first, ...others] = fresh;
  if (!first) return undefined;
  const event = {
    ...first,
    text: fresh
      .map(({ text }) => text)
      .join('')
      .trim(),
    files: fresh.flatMap(({ files }) => files),
    mentionsBot: all.some(({ mentionsBot }) => mentionsBot),
    addressesOther: given.addressesOther && !all.some(({ mentionsBot }) => mentionsBot),
    repliesToBot: all.some(({ repliesToBot }) => repliesToBot),
    quote: fresh.find(({ quote }) => quote)?.quote,
  };
  return { event, keys: [keyOf(first), ...others.map(keyOf)] };
}

/** False when it was handled before. Only the first message counts towards a sender's limit. */
export async function claimAll(
  db: Db,
  [first, ...others]: Unhandled['keys'],
  entry: Omit<Parameters<typeof claim>[1], 'key'>,
): Promise<boolean> {
  let isNew = await claim(db, { ...entry, key: first });
  for (const key of others) isNew &&= await claim(db, { ...entry, key, disposition: 'noted' });
  // The other process may have had fewer pieces. The next try takes what it left.
  if (!isNew && others.length > 0) throw new Error('another process has just taken a part of this message');
  return isNew;
}

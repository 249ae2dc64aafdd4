import { messageKey } from '../../core/accounts/dedupe.ts';
import { formerIdOf } from '../../core/accounts/moves.ts';
import { sessionKey } from '../../core/sessions/sessions.ts';
import { prepared } from '../../store/prepared.ts';
import type { Db } from '../../store/store.ts';
import type { InboundText } from './origin.ts';

/** What is stored about a message and its place. */
export interface Arrival {
  /** It was handled before. */
  isKnown: boolean;
  formerId: string | undefined;
  /** Its thread has a session, under the id that the channel has now. */
  hasSession: boolean;
}

const select = prepared((db, given: Record<'key' | 'account' | 'channel' | 'session', string>) =>
  db.selectNoFrom([
    db.selectFrom('inbox').select('key').where('key', '=', given.key).as('claim'),
    formerIdOf(db, given.account, given.channel).as('former'),
    db.selectFrom('sessions').select('key').where('key', '=', given.session).as('session'),
  ]),
);

export async function loadArrival(db: Db, account: string, { id, conversation }: InboundText): Promise<Arrival> {
  const { channel } = conversation;
  const keys = { key: messageKey(account, channel, id), session: sessionKey(account, conversation) };
  const [row] = await select(db, { ...keys, account, channel });
  return { isKnown: Boolean(row?.claim), formerId: row?.former ?? undefined, hasSession: Boolean(row?.session) };
}

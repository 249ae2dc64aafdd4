/** Tells the admins that a connection can't sign in, where only they can put that right. */
import { claim } from '../../../core/accounts/dedupe.ts';
import { notifyAdmins } from '../../../core/delivery/admins.ts';
import { DAY_MS } from '../../../lib/duration.ts';
import { code } from '../../../lib/text.ts';
import type { Tx } from '../../../store/store.ts';
import type { Dependencies } from '../types.ts';
import { accountKey, findAccount, SHARED, titleOf } from './accounts.ts';
import { sharedAccountCard } from './cards.ts';
import type { SignInNeeded } from './errors.ts';

type Needs = Pick<Dependencies, 'config' | 'outbox'>;

const isFirstToday = (tx: Tx, about: string): Promise<boolean> =>
  claim(tx.db, { key: `connection:${about}:${Math.floor(tx.db.now() / DAY_MS)}`, sender: '', disposition: 'noted' });

/** Once for each sign-in that has ended, and again each day on which it is missed. */
export async function askAdminsToConnect(tx: Tx, deps: Needs, id: string, reason: SignInNeeded['reason']) {
  const settings = deps.config.current.connections[id];
  const account = settings && (await findAccount(tx.db, accountKey(id, settings, SHARED)));
  if (await isFirstToday(tx, `${id}:${reason}:${account?.connected_at}`))
    await notifyAdmins(tx, deps, sharedAccountCard(id, titleOf(id, settings), reason));
}

export async function tellAdminsOfClient(tx: Tx, deps: Needs, id: string, cause: string): Promise<void> {
  if (await isFirstToday(tx, id))
    await notifyAdmins(
      tx,
      deps,
      `Connection ${code(id)} is down: ${code(cause)}. Check ${code(`connections.${id}.auth`)} in the config.`,
    );
}

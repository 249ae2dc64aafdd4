/**
 * The card of `doctor --live`. It stands for no call, so a click on it can run nothing. Whichever process listens notes
 * the click among the inbox's claims, where the command finds it.
 */
import type { Receipt } from '../../contracts/channel/adapter.ts';
import { randomId } from '../../lib/ids.ts';
import type { Db, Tx } from '../../store/store.ts';
import { claim, lookUp, release } from '../accounts/dedupe.ts';

/** An approval's id is all hex digits, so none starts like this. */
const PREFIX = 'test';

const openKey = (id: string): string => `${id}:open`;
const clickKey = (id: string): string => `${id}:clicked`;

export const isTestCard = (id: string): boolean => id.startsWith(PREFIX);

/** Returns the id for its button. */
export async function openTestCard(tx: Tx): Promise<string> {
  const id = `${PREFIX}${randomId()}`;
  await claim(tx.db, { key: openKey(id), sender: '', disposition: 'noted' });
  return id;
}

/** Only the first click counts, and none after `closeTestCard`. */
export async function clickTestCard(tx: Tx, id: string, person: string): Promise<Receipt> {
  if (!(await release(tx.db, openKey(id)))) {
    return {
      privateReply:
        'This check is over, or another installation that uses the same token made it. Nothing was changed.',
    };
  }
  await claim(tx.db, { key: clickKey(id), sender: person, disposition: 'noted' });
  return {};
}

export const clickerOf = async (db: Db, id: string): Promise<string | undefined> =>
  (await lookUp(db, clickKey(id)))?.sender;

/** Returns who clicked, if anyone did. */
export async function closeTestCard(tx: Tx, id: string): Promise<string | undefined> {
  await release(tx.db, openKey(id));
  return clickerOf(tx.db, id);
}

import type { Trigger } from '../../config/triggers.ts';
import { personOfTrigger } from '../../contracts/people.ts';
import { claim, floodStateOf, recentEvents } from '../../core/accounts/dedupe.ts';
import { randomId } from '../../lib/ids.ts';
import { senderLock } from '../../store/locks.ts';
import type { Db } from '../../store/store.ts';

/**
 * Counts one more against a trigger's limit, or returns false. The kinds are counted apart, so that neither an alert
 * which keeps changing nor those that resolve can use up the threads of new ones.
 */
export function takeFromLimit(
  db: Db,
  { name, limit }: Trigger,
  kind: 'start' | 'resolution' | 'follow-up',
): Promise<boolean> {
  return takeFromWindow(db, `${personOfTrigger(name)} ${kind}`, limit);
}

/** Counts one more for `sender`, unless it has had all that the window allows. */
export async function takeFromWindow(db: Db, sender: string, limit: Trigger['limit']): Promise<boolean> {
  db.requireLock(senderLock(sender));
  if ((await floodStateOf(recentEvents(db, sender, limit.within), limit.events)) !== 'calm') return false;
  return claim(db, { key: `${sender} ${randomId()}`, sender, disposition: 'handled' });
}

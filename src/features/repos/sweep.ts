import type { Config } from '../../config/config.ts';
import { updateCheckout } from '../../core/checkouts/checkouts.ts';
import { LIVE } from '../../core/runs/types.ts';
import type { Current } from '../../lib/current.ts';
import type { Log } from '../../lib/log.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Store } from '../../store/store.ts';

const SWEEP_EVERY_MS = 60_000;
const BATCH = 10;

/** Removes idle checkouts. A thread with a card that waits is not idle. Returns how long to pause. */
export async function sweepCheckouts(deps: { config: Current<Config>; store: Store; audit: Audit; log: Log }) {
  const { config, store, audit, log } = deps;
  const { db } = store;
  const { idleTimeout } = config.current.checkouts;
  const idle = await db
    .selectFrom('checkouts')
    .selectAll()
    .where('status', 'in', ['unready', 'ready'])
    .where('used_at', '<', db.now() - idleTimeout)
    .where('session', 'not in', db.selectFrom('runs').select('root').where('status', 'in', LIVE))
    .limit(BATCH)
    .execute();
  for (const checkout of idle) {
    const { removeCheckout } = await import('./idle.ts');
    await removeCheckout(config.current, store, audit, checkout).catch(async (err) => {
      const { session, repo } = checkout;
      log.warn({ session, repo, err }, 'An idle checkout is kept, since its work could not be saved');
      await updateCheckout(db, checkout, { used_at: db.now() });
    });
  }
  return idle.length === BATCH ? 0 : Math.min(SWEEP_EVERY_MS, idleTimeout);
}

import { existsSync } from 'node:fs';
import { rename, rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Config } from '../../config/config.ts';
import { type Checkout, checkoutsOf, updateCheckout } from '../../core/checkouts/checkouts.ts';
import { checkoutFolders, homeFolder } from '../../core/checkouts/folders.ts';
import { liveRuns } from '../../core/runs/runs.ts';
import { toolContext } from '../../core/tools/context.ts';
import { NEVER_ABORTED } from '../../lib/abort.ts';
import { type Audit, SYSTEM } from '../../store/audit/audit.ts';
import type { Db, Store } from '../../store/store.ts';
import { removeFolder } from './disk.ts';
import { threadLocks } from './locks.ts';
import { saveWork } from './saved.ts';

/** Saves a checkout's unpublished work and removes the rest, unless its thread has come back to it. */
export function removeCheckout(config: Config, store: Store, audit: Audit, checkout: Checkout): Promise<void> {
  const { session, repo } = checkout;
  const folders = checkoutFolders(config, checkout);
  const trash = join(dirname(folders.path), `.old-${repo}`);
  // No agent is at work, so it gets a sandbox with nothing but this checkout.
  const sandbox = { mode: 'auto' as const, network: false, readable: [] };
  const agent = { ...config.agents[0], directories: [], sandbox };
  const context = toolContext(config, agent, NEVER_ABORTED, { session, checkouts: [checkout] });
  const isIdle = async (db: Db) =>
    (await liveRuns(db, session)).length === 0 &&
    (await checkoutsOf(db, session)).some(
      (now) => now.repo === repo && now.used_at === checkout.used_at && now.status === checkout.status,
    );

  return threadLocks.run(dirname(folders.path), async () => {
    if (!(await isIdle(store.db))) return;
    const isOnDisk = existsSync(folders.path);
    // If the folder has gone, a crash may have come between its removal and the row's change.
    const hasWork = isOnDisk ? await saveWork(folders, context) : existsSync(folders.exports);
    await removeFolder(trash, context);
    const isRemoved = await store.transaction(async (tx) => {
      if (!(await isIdle(tx.db))) return false;
      await updateCheckout(tx.db, checkout, { status: hasWork ? 'saved' : 'removed', choice: null, notes: null });
      await audit.record(tx, 'checkout.removed', SYSTEM, {
        session,
        repo,
        savedIn: hasWork ? folders.exports : undefined,
      });
      if (isOnDisk) await rename(folders.path, trash);
      return true;
    });
    if (!isRemoved) return;
    await removeFolder(trash, context);
    if (!hasWork) await removeFolder(folders.exports, context);
    const others = await checkoutsOf(store.db, session);
    if (others.every(({ status }) => status === 'saved' || status === 'removed'))
      await removeFolder(homeFolder(config, session), context);
    // These go only if they are empty.
    for (const folder of [dirname(folders.exports), dirname(folders.path)]) await rmdir(folder).catch(() => {});
  });
}

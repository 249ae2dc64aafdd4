import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, UserError } from '../../lib/errors.ts';
import { openSqliteFile } from '../sqlite.ts';

const RETRY_MS = 25;
const ATTEMPTS = 200;

/**
 * Runs `work` in one process at a time. The operating system drops the lock when its holder dies. The database's own
 * write lock would do, but replies and clicks would then wait for the checkpoint's disk.
 */
export async function withLock<T>(file: string, work: () => Promise<T>): Promise<T> {
  const lock = await openSqliteFile(file);
  try {
    for (let attempt = 1; ; attempt++) {
      try {
        // SQLite's own waiting would block the event loop.
        lock.exec('pragma busy_timeout = 0; pragma journal_mode = memory; begin exclusive');
        break;
      } catch (error) {
        if (attempt === ATTEMPTS) {
          throw new UserError(`Can't lock ${file}: ${messageOf(error)}. Look for a Countersign process that is stuck.`);
        }
        await sleep(RETRY_MS);
      }
    }
    return await work();
  } finally {
    lock.close();
  }
}

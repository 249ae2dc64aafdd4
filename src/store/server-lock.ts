import { join } from 'node:path';
import { openSqliteFile } from './sqlite.ts';

/**
 * Keeps a second server off this data directory, where it would take the first one's running commands for crashed
 * ones. The operating system drops the lock when its holder dies, so it never goes stale. Returns the release,
 * or undefined when another process has the lock.
 */
export async function lockForServer(dataDir: string, waitMs: number): Promise<(() => void) | undefined> {
  const lock = await openSqliteFile(join(dataDir, 'server.lock'));
  try {
    lock.exec(`pragma busy_timeout = ${waitMs}; pragma journal_mode = off; begin exclusive`);
  } catch {
    lock.close();
    return undefined;
  }
  return () => lock.close();
}

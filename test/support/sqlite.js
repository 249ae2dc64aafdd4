import { setTimeout as sleep } from 'node:timers/promises';
import { openSqliteFile } from '../../src/store/sqlite.ts';

const LONGEST_WAIT_MS = 30_000;

/** Runs one statement on a server's database, and returns the rows of a select. */
export async function querySqlite(path, statement) {
  const file = await openSqliteFile(path);
  try {
    // SQLite's own waiting would block a server in this process, which could then never release its lock.
    file.exec('pragma busy_timeout = 0');
    for (const deadline = performance.now() + LONGEST_WAIT_MS; ; await sleep(5)) {
      try {
        return /^select/i.test(statement) ? file.prepare(statement).all() : file.exec(statement);
      } catch (error) {
        if (!error.message.includes('database is locked') || performance.now() > deadline) throw error;
      }
    }
  } finally {
    file.close();
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { openSqliteFile } from '../../src/store/sqlite.ts';

const MAX_WAIT_MS = 30_000;

/** A test's connection to a server's database. It opens at the first statement. */
export class SqliteConnection {
  #opening;

  constructor(path) {
    this.path = path;
  }

  /** Runs one statement, and returns the rows of a select. */
  async query(statement) {
    this.#opening ??= this.#open();
    const file = await this.#opening;
    for (const deadline = performance.now() + MAX_WAIT_MS; ; await sleep(5)) {
      try {
        return /^select/i.test(statement) ? file.prepare(statement).all() : file.exec(statement);
      } catch (error) {
        if (!error.message.includes('database is locked') || performance.now() > deadline) throw error;
      }
    }
  }

  async close() {
    const opening = this.#opening;
    this.#opening = undefined;
    (await opening?.catch(() => {}))?.close();
  }

  async #open() {
    const file = await openSqliteFile(this.path);
    // SQLite's own waiting would block a server in this process, which could then never release its lock.
    file.exec('pragma busy_timeout = 0');
    return file;
  }
}

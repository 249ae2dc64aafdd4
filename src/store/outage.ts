import { codeOf, messageOf } from '../lib/errors.ts';

/** The database is locked, full or out of reach. Nothing is wrong with the query, so it is worth repeating. */
export class DatabaseOutage extends Error {
  override name = 'DatabaseOutage';

  constructor(readonly fault: unknown) {
    super(`the database is unavailable: ${messageOf(fault) || codeOf(fault)}`);
  }

  /** PostgreSQL has ended it, because it and another each waited for a row that the other had changed. */
  get isDeadlock(): boolean {
    return codeOf(this.fault) === '40P01';
  }
}

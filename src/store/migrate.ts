import { UserError } from '../lib/errors.ts';
import { initial } from './migrations/001-initial.ts';
import type { Db } from './store.ts';

/** Append only: a migration's number is its place here, and a released one never changes. */
const MIGRATIONS = [initial];

export const DATABASE_FORMAT = MIGRATIONS.length;

export async function migrate(db: Db, name: string): Promise<void> {
  await db.transaction().execute(async (connection) => {
    const tx = Object.assign(connection, { now: db.now });
    await tx.schema
      .createTable('migrations')
      .ifNotExists()
      .addColumn('version', 'integer', (column) => column.primaryKey())
      .addColumn('applied_at', 'bigint', (column) => column.notNull())
      .execute();
    const applied = (await tx.selectFrom('migrations').select('version').execute()).length;
    if (applied > MIGRATIONS.length) {
      throw new UserError(
        `${name} has format ${applied}, and this version of Countersign reads up to ${MIGRATIONS.length}. Upgrade Countersign.`,
      );
    }
    for (const [index, migration] of MIGRATIONS.entries()) {
      if (index < applied) continue;
      await migration(tx);
      await tx
        .insertInto('migrations')
        .values({ version: index + 1, applied_at: db.now() })
        .execute();
    }
  });
}

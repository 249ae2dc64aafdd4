import type { Db } from '../store.ts';

export async function tokenCreators(db: Db): Promise<void> {
  for (const [table, column, type] of [
    ['tokens', 'created_by', 'text'],
    ['tokens', 'made_with', 'text'],
    ['tokens', 'generation', 'text'],
    ['invites', 'made_with', 'text'],
    ['users', 'link_from', 'text'],
    ['users', 'reset_at', 'bigint'],
    ['votes', 'via', 'text'],
  ] as const)
    await db.schema.alterTable(table).addColumn(column, type).execute();
}

/** The last tool list of each connection, so that a waiting approval finds its tool before the server is up. */
import { fromJson, toJson } from '../../store/json.ts';
import type { ListedTool } from '../../store/shapes/connection.ts';
import type { Db } from '../../store/store.ts';

export async function loadList(db: Db, connection: string): Promise<ListedTool[]> {
  const row = await db
    .selectFrom('connection_tools')
    .select('tools')
    .where('connection', '=', connection)
    .executeTakeFirst();
  return row ? fromJson(row.tools) : [];
}

export async function saveList(db: Db, connection: string, list: ListedTool[]): Promise<void> {
  const tools = toJson(list);
  await db
    .insertInto('connection_tools')
    .values({ connection, tools })
    .onConflict((conflict) => conflict.column('connection').doUpdateSet({ tools }))
    .execute();
}

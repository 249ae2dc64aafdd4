/** Every definition of a tool that some list has, and whether its claim to be read-only counts. */
import type { ConnectionConfig } from '../../../config/connections.ts';
import { DAY_MS } from '../../../lib/duration.ts';
import { matchesAny } from '../../../lib/glob.ts';
import { canonicalJson, randomId, sha256 } from '../../../lib/ids.ts';
import { fromJson, toJson } from '../../../store/json.ts';
import type { ListedTool } from '../../../store/shapes/connection.ts';
import { type Db, won } from '../../../store/store.ts';
import type { Row } from '../../../store/tables.ts';

export type Definition = Row<'tool_definitions'>;

/** Another replica may go on offering what this one's server has dropped. */
const KEEP_DROPPED_MS = 30 * DAY_MS;
/** Of one statement, which takes only so many values. */
const MAX_ROWS = 100;

export const hashOf = ({ name, description, inputSchema, readOnlyHint }: ListedTool): string =>
  sha256(canonicalJson({ name, description, inputSchema, readOnlyHint }));

export const definitionsOf = (db: Db, connection: string) =>
  db.selectFrom('tool_definitions').where('connection', '=', connection);

/** Whether the config leaves it to the server to say that this tool only reads. */
export const goesByHint = ({ trustHints, readOnly }: ConnectionConfig, tool: string): boolean =>
  trustHints && !matchesAny(readOnly, tool);

export interface Change {
  tool: ListedTool;
  previous?: ListedTool;
}

export async function loadChange(
  db: Db,
  { connection, hash }: Pick<Definition, 'connection' | 'hash'>,
): Promise<Change> {
  const { definition, previous } = await definitionsOf(db, connection)
    .select(['definition', 'previous'])
    .where('hash', '=', hash)
    .executeTakeFirstOrThrow();
  if (!definition) throw new Error('A dropped definition has no text');
  return { tool: fromJson(definition), previous: previous ? fromJson(previous) : undefined };
}

/** By identity, the hashes of what each was last offered. */
export async function loadSeen(db: Db, connection: string): Promise<Map<string, string[]>> {
  const rows = await db.selectFrom('seen_tools').selectAll().where('connection', '=', connection).execute();
  return new Map(rows.map(({ identity, hashes }) => [identity, fromJson(hashes)]));
}

export async function saveSeen(db: Db, connection: string, identity: string, list: string[]): Promise<void> {
  const hashes = toJson(list);
  await db
    .insertInto('seen_tools')
    .values({ connection, identity, hashes })
    .onConflict((conflict) => conflict.columns(['connection', 'identity']).doUpdateSet({ hashes }))
    .execute();
}

export type NewDefinition = Change & Pick<Definition, 'hint' | 'changed_at'>;

export async function addDefinitions(db: Db, connection: string, added: NewDefinition[]): Promise<void> {
  const rows = added.map(({ tool, previous, ...state }) => ({
    ...state,
    connection,
    hash: hashOf(tool),
    // Random, since a server could make two definitions whose hashes start alike.
    code: randomId(4),
    tool: tool.name,
    definition: toJson(tool),
    previous: previous ? toJson(previous) : null,
  }));
  for (let start = 0; start < rows.length; start += MAX_ROWS) {
    const some = rows.slice(start, start + MAX_ROWS);
    const hashes = some.map(({ hash }) => hash);
    await db.deleteFrom('tool_definitions').where('connection', '=', connection).where('hash', 'in', hashes).execute();
    await db.insertInto('tool_definitions').values(some).execute();
  }
}

/** For those that no list has any more. One that comes back is new. */
export async function dropDefinitions(db: Db, connection: string, hashes: string[]): Promise<void> {
  if (hashes.length === 0) return;
  await db
    .updateTable('tool_definitions')
    .set({ hint: 'dropped', changed_at: db.now(), definition: null, previous: null })
    .where('connection', '=', connection)
    .where('hash', 'in', hashes)
    .where('hint', '=', 'held')
    .execute();
  await db
    .deleteFrom('tool_definitions')
    .where('connection', '=', connection)
    .where((row) =>
      row.or([
        row('hash', 'in', hashes).and('hint', '!=', 'dropped'),
        row('hint', '=', 'dropped').and('changed_at', '<', db.now() - KEEP_DROPPED_MS),
      ]),
    )
    .execute();
}

/** False when its hint is no longer `from`. */
export const moveHint = (
  db: Db,
  { connection, hash }: Pick<Definition, 'connection' | 'hash'>,
  from: Definition['hint'],
  hint: Definition['hint'],
): Promise<boolean> =>
  won(
    db
      .updateTable('tool_definitions')
      .set({ hint })
      .where('connection', '=', connection)
      .where('hash', '=', hash)
      .where('hint', '=', from),
  );

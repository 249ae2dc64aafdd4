import { type RawBuilder, sql } from 'kysely';
import { audienceOf } from '../../gate/audience.ts';
import { createTable, isPostgres } from '../columns.ts';
import { fromJson } from '../json.ts';
import type { Db } from '../store.ts';

const PAGE = 500;

async function fillAudiences(db: Db): Promise<void> {
  const page = db.selectFrom('approvals').select(['id', 'requester', 'request']).orderBy('id').limit(PAGE);
  // Not by the index of statuses, which would sort all that wait for each page.
  const waiting = page.where(sql<boolean>`status || '' = 'pending'`);
  for (let rows = await waiting.execute(); rows.length > 0; ) {
    const groups = new Map<string, string[]>();
    for (const { id, requester, request } of rows) {
      const audience = audienceOf({ requester, request: fromJson(request) });
      groups.set(audience, [...(groups.get(audience) ?? []), id]);
    }
    for (const [audience, ids] of groups)
      await db.updateTable('approvals').set({ audience }).where('id', 'in', ids).execute();
    rows = await waiting.where('id', '>', rows.at(-1)?.id ?? '').execute();
  }
}

type Sql = RawBuilder<unknown>;

const [UP, DOWN] = [sql`1`, sql`-1`];

const changesIn = (rows: string, change: Sql) =>
  sql`select audience, requester, ${change} as count from ${sql.table(rows)} where status = 'pending'
    union all select audience, '', ${change} from ${sql.table(rows)} where status = 'pending'`;

const sumsOf = (changes: Sql) =>
  sql`select audience, requester, sum(count) as count from (${changes}) parts group by 1, 2 having sum(count) <> 0`;

/**
 * A writer replaces those rows of a tally that nobody else holds by their sum and its own change. So it waits for no
 * other, and a tally has no more rows than it has had writers at once.
 */
function postgresTriggers(): Sql[] {
  const [added, removed] = [changesIn('added', UP), changesIn('removed', DOWN)];
  const trigger = (name: string, event: Sql, tables: Sql, changes: Sql) => [
    sql`create or replace function ${sql.id(name)}() returns trigger language plpgsql as $$ begin
      with changes as (${sumsOf(changes)}),
      taken as (
        delete from approval_tallies where ctid = any (array(
          select tally.ctid from approval_tallies tally join changes using (audience, requester)
          for update of tally skip locked))
        returning audience, requester, count)
      insert into approval_tallies (audience, requester, count)
      ${sumsOf(sql`select * from changes union all select * from taken`)};
      return null;
    end $$`,
    sql`create trigger ${sql.id(name)} after ${event} on approvals referencing ${tables}
      for each statement execute function ${sql.id(name)}()`,
  ];
  return [
    // A table that has no key needs this, or a database that is replicated logically could delete nothing from it.
    sql`alter table approval_tallies replica identity full`,
    ...trigger('tally_added_approvals', sql`insert`, sql`new table added`, added),
    ...trigger('tally_removed_approvals', sql`delete`, sql`old table removed`, removed),
    ...trigger(
      'tally_changed_approvals',
      sql`update`,
      sql`new table added old table removed`,
      sql`${added} union all ${removed}`,
    ),
  ];
}

function sqliteTriggers(): Sql[] {
  const tally = (row: Sql, change: Sql) => sql`
    insert into approval_tallies (audience, requester, count)
      select ${row}.audience, whose, ${change} from (select ${row}.requester as whose union all select '')
      where ${row}.status = 'pending'
      on conflict (requester, audience) do update set count = count + excluded.count;
    delete from approval_tallies where requester in (${row}.requester, '') and audience = ${row}.audience and count = 0;`;
  const [added, removed] = [tally(sql`new`, UP), tally(sql`old`, DOWN)];
  return [
    sql`create trigger tally_added_approvals after insert on approvals begin ${added} end`,
    sql`create trigger tally_removed_approvals after delete on approvals begin ${removed} end`,
    sql`create trigger tally_changed_approvals after update of status, audience, requester on approvals
      begin ${removed} ${added} end`,
  ];
}

/** The database keeps the tallies itself, so they are right after a restore, a deletion and any other write too. */
export async function approvalLists(db: Db): Promise<void> {
  const text = isPostgres(db) ? sql`text collate "C"` : sql`text`;
  await sql`alter table approvals add column audience ${text} not null default ''`.execute(db);
  await fillAudiences(db);
  const key = [['requester', 'audience']];
  await createTable(
    db,
    'approval_tallies',
    { audience: 'text', requester: 'text', count: 'integer' },
    isPostgres(db) ? { indexes: key } : { unique: key },
  );
  for (const statement of [
    sql`insert into approval_tallies (audience, requester, count) ${sumsOf(changesIn('approvals', UP))}`,
    ...(isPostgres(db) ? postgresTriggers() : sqliteTriggers()),
    sql`drop index approvals_by_status_created_at`,
    sql`create index approvals_in_order on approvals (status, created_at, call)`,
    sql`create index approvals_by_audience on approvals (audience, status, created_at, call)`,
    sql`create index approvals_by_requester on approvals (requester, status, created_at, call)`,
    sql`create index approvals_by_session on approvals (session, status, created_at, call)`,
    sql`create index approvals_settled on approvals (call) where status <> 'pending'`,
    sql`create index runs_of_flows on runs (id) where kind = 'flow'`,
  ])
    await statement.execute(db);
}

import { type RawBuilder, sql } from 'kysely';
import { createTable, isPostgres } from '../columns.ts';
import type { Db } from '../store.ts';

type Sql = RawBuilder<unknown>;

/** Of the approvals on one card, the first stands for it. */
const leadsCard = (row: Sql) => sql`${row}.status = 'pending' and coalesce(${row}.card, ${row}.id) = ${row}.id`;

const cardsIn = (rows: Sql, change: Sql) =>
  sql`select created_at / 900000 as quarter, ${change} as count from ${rows} where ${leadsCard(rows)}`;

const byQuarter = (changes: Sql) =>
  sql`select quarter, sum(count) as count from (${changes}) parts group by 1 having sum(count) <> 0`;

function onPostgres(name: string, event: Sql, changes: Sql): Sql[] {
  return [
    sql`create or replace function ${sql.id(name)}() returns trigger language plpgsql as $$ begin
      with changes as (${byQuarter(changes)}),
      taken as (
        delete from card_tallies where ctid = any (array(
          select ctid from card_tallies where quarter in (select quarter from changes) for update skip locked))
        returning quarter, count)
      insert into card_tallies (quarter, count) ${byQuarter(sql`table changes union all table taken`)};
      return null;
    end $$`,
    sql`create trigger ${sql.id(name)} after ${event} for each statement execute function ${sql.id(name)}()`,
  ];
}

const onSqlite = (row: Sql, change: Sql) => sql`
  insert into card_tallies (quarter, count) select cast(${row}.created_at / 900000 as integer), ${change} where ${leadsCard(row)}
    on conflict (quarter) do update set count = count + excluded.count;
  delete from card_tallies where count = 0 and quarter = cast(${row}.created_at / 900000 as integer);`;

function triggers(db: Db): Sql[] {
  if (!isPostgres(db)) {
    const [up, down] = [onSqlite(sql`new`, sql`1`), onSqlite(sql`old`, sql`-1`)];
    return [
      sql`create trigger tally_added_cards after insert on approvals begin ${up} end`,
      sql`create trigger tally_removed_cards after delete on approvals begin ${down} end`,
      sql`create trigger tally_changed_cards after update of status, card, created_at on approvals begin ${down} ${up} end`,
    ];
  }
  const [up, down] = [cardsIn(sql`added`, sql`1`), cardsIn(sql`removed`, sql`-1`)];
  return [
    sql`alter table card_tallies replica identity full`,
    ...onPostgres('tally_added_cards', sql`insert on approvals referencing new table added`, up),
    ...onPostgres('tally_removed_cards', sql`delete on approvals referencing old table removed`, down),
    ...onPostgres(
      'tally_changed_cards',
      sql`update on approvals referencing new table added old table removed`,
      sql`${up} union all ${down}`,
    ),
  ];
}

/** How many of each quarter of an hour's cards still wait. They are kept as `approval_tallies` are. */
export async function cardTallies(db: Db): Promise<void> {
  const key = [['quarter']];
  await createTable(
    db,
    'card_tallies',
    { quarter: 'bigint', count: 'integer' },
    isPostgres(db) ? { indexes: key } : { unique: key },
  );
  await sql`insert into card_tallies (quarter, count) ${byQuarter(cardsIn(sql`approvals`, sql`1`))}`.execute(db);
  for (const statement of triggers(db)) await statement.execute(db);
}

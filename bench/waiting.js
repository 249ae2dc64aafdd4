import { join } from 'node:path';
import pg from 'pg';

const TABLES = ['inbox', 'sessions', 'transcript', 'runs', 'calls', 'approvals', 'outbox'];
const SERIAL = ['transcript', 'runs', 'calls', 'outbox'];

async function connect({ cwd, database }) {
  if (database) {
    const client = new pg.Client(database);
    await client.connect();
    return { query: async (text) => (await client.query(text)).rows, close: () => client.end() };
  }
  const Database = process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? (await import('better-sqlite3')).default;
  const file = new Database(join(cwd, 'data', 'countersign.db'));
  file.exec('pragma synchronous = off');
  return {
    query: (text) => (text.startsWith('select') ? file.prepare(text).all() : file.exec(text)),
    close: () => file.close(),
  };
}

/** Copies every row that one real waiting approval has made until `total` wait, each with a thread and ids of its own. */
export async function copyWaiting(place, thread, total) {
  const { query, close } = await connect(place);
  const [{ id, uid }] = await query('select approvals.id, uid from approvals, runs');
  for (const table of TABLES) {
    const rows = await query(`select * from ${table}`);
    const copyOf = (column) => {
      const [name, texts] = [`"${column}"`, rows.map((row) => String(row[column])).join()];
      if (['run', 'call'].includes(column) || (column === 'id' && SERIAL.includes(table))) return `${name} + 10 * n`;
      if (column === 'key' && table !== 'sessions') return `${name} || '.' || n`;
      if (column === 'sender') return `${name} || n`;
      return Object.entries({ [thread]: `n || '.000001'`, [id]: `'${id}' || n`, [uid]: `'${uid}' || n` })
        .filter(([old]) => texts.includes(old))
        .reduce((value, [old, own]) => `replace(${value}, '${old}', ${own})`, name);
    };
    await query(`with recursive copies(n) as (select 1 union all select n + 1 from copies where n < ${total - 1})
      insert into ${table} select ${Object.keys(rows[0]).map(copyOf)} from copies cross join ${table}`);
    if (place.database && SERIAL.includes(table))
      await query(`select setval(pg_get_serial_sequence('${table}', 'id'), max(id)) from ${table}`);
  }
  // As autovacuum would have done while they came in.
  if (place.database) await query('vacuum analyze');
  await close();
}

// The least that a gate can be: a hono route that makes one SQLite insert, as durably as ours.
import { serve } from '@hono/node-server';
import { Hono } from 'hono';

const Database = process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? (await import('better-sqlite3')).default;
const db = new Database('bare.db');
db.exec('pragma journal_mode = wal; pragma synchronous = full; create table calls (id integer primary key, body text)');
const insert = db.prepare('insert into calls (body) values (?)');
const app = new Hono().post('/api/v1/check', async (c) => {
  insert.run(JSON.stringify(await c.req.json()));
  return c.json({ verdict: 'ALLOW' });
});
serve({ fetch: app.fetch, hostname: '127.0.0.1', port: 0 }, ({ port }) =>
  console.log(`It is ready on 127.0.0.1:${port}.`),
);

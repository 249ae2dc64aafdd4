// Makes trails from the recipe in docs/reference/audit.md and none of the program's code, so the two are checked against each other.
import { createHmac, hkdfSync } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { launchCommand, launchProcess } from '../../support/launch.js';

export const KEY = '5c'.repeat(32);
const FIRST_AT = Date.parse('2026-03-01T00:00Z');

const Database =
  process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? createRequire(import.meta.url)('better-sqlite3');
const auditKey = Buffer.from(hkdfSync('sha256', Buffer.from(KEY, 'hex'), '', 'countersign audit', 32));
const sign = (...fields) => createHmac('sha256', auditKey).update(JSON.stringify(fields)).digest('hex');

export const hmacOf = ({ seq, at, type, actor, data }, previous) => sign(previous, seq, at, type, actor, data);

/** An installation in `dir` with `count` rows, one an hour, and a checkpoint at the last. `rowAt` overrides fields. */
export async function makeTrail(dir, count, rowAt = () => ({})) {
  const spawn = (...args) => launchProcess(['audit', ...args], { cwd: dir });
  const audit = (...args) => launchCommand(['audit', ...args], { cwd: dir }).exited;
  const checkpoint = join(dir, 'data', 'audit.checkpoint');
  const database = join(dir, 'data', 'countersign.db');
  function withDatabase(work) {
    const db = new Database(database);
    try {
      return work(db);
    } finally {
      db.close();
    }
  }

  mkdirSync(join(dir, 'data'), { recursive: true });
  writeFileSync(join(dir, 'countersign.yaml'), `secretKey: "${KEY}"\n`);
  writeFileSync(database, '');
  // Any command creates the tables.
  const { code, stderr } = await audit('list');
  if (code !== 0) throw new Error(stderr);

  let hmac = '';
  withDatabase((db) => {
    const insert = db.prepare('insert into audit_log (seq, at, type, actor, data, hmac) values (?, ?, ?, ?, ?, ?)');
    db.exec('pragma journal_mode = delete; pragma synchronous = off; begin');
    for (let seq = 1; seq <= count; seq++) {
      const at = FIRST_AT + (seq - 1) * 3_600_000;
      const row = { seq, at, type: 'call.result', actor: 'slack:UBOB', data: `{"call":${seq}}`, ...rowAt(seq) };
      hmac = hmacOf(row, hmac);
      insert.run(seq, row.at, row.type, row.actor, row.data, hmac);
    }
    db.exec('commit');
  });
  const at = Date.now();
  const signature = sign('checkpoint', count, hmac, at);
  writeFileSync(checkpoint, JSON.stringify({ seq: count, hmac, at, keyId: sign('key id').slice(0, 16), signature }));
  const sql = (statement) => withDatabase((db) => db.exec(statement));
  return { dir, checkpoint, spawn, sql, withDatabase, audit };
}

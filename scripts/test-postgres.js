// Runs the tests that involve a database on PostgreSQL: on TEST_DATABASE_URL, or else on a server that lasts as long as they do.
import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const DEBIAN = '/usr/lib/postgresql';
const SUITES = [
  'store/store',
  'core/replicas',
  'e2e',
  'core/agents',
  'features/connections/oauth',
  'features/connections/changes',
  'features/actions',
  'features/memory',
  'features/schedules',
  'features/triggers',
  'e2e/questions',
  'e2e/speaking',
  'e2e/typed-answers',
  'core/spending',
  'server/api',
  'server/operations',
  'formats',
  'features/workflows/running',
  'features/workflows/tool-mode',
];

async function startServer() {
  const version = existsSync(DEBIAN) && readdirSync(DEBIAN).sort((a, b) => b - a)[0];
  const programs = process.env.TEST_POSTGRES_BIN ?? (version ? join(DEBIAN, version, 'bin') : '');
  const dir = mkdtempSync(join(tmpdir(), 'countersign-postgres-'));
  // PostgreSQL refuses to run as root.
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  const user = process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
  if (user.uid) chownSync(dir, user.uid, user.gid);
  const run = (name, ...args) =>
    execFileSync(join(programs, name), ['-D', join(dir, 'data'), ...args], {
      ...user,
      cwd: dir,
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');

  // Nothing here has to outlive a crash, or lives long enough to need a vacuum.
  const settings = '-F -N 300 -c full_page_writes=off -c wal_level=minimal -c max_wal_senders=0 -c autovacuum=off';
  run('initdb', '--username=test', '--auth=trust', '--encoding=UTF8', '--no-sync');
  run('pg_ctl', 'start', '-w', '-l', join(dir, 'log'), '-o', `-p ${port} -h 127.0.0.1 -k ${dir} ${settings}`);
  process.on('exit', () => {
    run('pg_ctl', 'stop', '-m', 'immediate');
    rmSync(dir, { recursive: true });
  });
  return `postgres://test@127.0.0.1:${port}/postgres`;
}

const env = { ...process.env, TEST_DATABASE_URL: process.env.TEST_DATABASE_URL ?? (await startServer()) };
const files = process.argv.length > 2 ? process.argv.slice(2) : SUITES.map((suite) => `test/${suite}`);
process.exitCode =
  spawnSync('npx', ['vitest', 'run', '--project', 'main', ...files], { env, stdio: 'inherit' }).status ?? 1;

// Runs the tests that involve a database on PostgreSQL: on TEST_DATABASE_URL, or else on a server that lasts as long as they do.
import { spawnSync } from 'node:child_process';
import { startPostgres } from '../test/support/postgres-server.js';

const SUITES = [
  'store/store',
  'store/concurrency',
  'core/jobs',
  'core/replicas',
  'e2e',
  'core/agents',
  'features/connections/oauth',
  'features/connections/changes',
  'features/actions',
  'features/memory',
  'features/schedules',
  'features/triggers',
  'core/spending',
  'server/api',
  'server/operations',
  'formats',
  'features/workflows/running',
  'features/workflows/tool-mode',
];

// Nothing here has to outlive a crash, or lives long enough to need a vacuum.
const SETTINGS = '-F -N 300 -c full_page_writes=off -c wal_level=minimal -c max_wal_senders=0 -c autovacuum=off';

const env = { ...process.env, TEST_DATABASE_URL: process.env.TEST_DATABASE_URL ?? (await startPostgres(SETTINGS)) };
const files = process.argv.length > 2 ? process.argv.slice(2) : SUITES.map((suite) => `test/${suite}`);
process.exitCode =
  spawnSync('npx', ['vitest', 'run', '--project', 'main', ...files], { env, stdio: 'inherit' }).status ?? 1;

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const DEBIAN = '/usr/lib/postgresql';

/** Returns the address of a PostgreSQL server that lasts as long as this process. */
export async function startPostgres(settings = '') {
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

  run('initdb', '--username=test', '--auth=trust', '--encoding=UTF8', '--no-sync');
  run('pg_ctl', 'start', '-w', '-l', join(dir, 'log'), '-o', `-p ${port} -h 127.0.0.1 -k ${dir} ${settings}`);
  process.on('exit', () => {
    run('pg_ctl', 'stop', '-m', 'immediate');
    rmSync(dir, { recursive: true });
  });
  return `postgres://test@127.0.0.1:${port}/postgres`;
}

// Installs better-sqlite3 where Node has no SQLite of its own. As a dependency, even an optional one, npm would compile it
// on every Node for which no binary can be downloaded.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, rmSync, symlinkSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
// npm leaves a folder alone whose name starts with a dot.
const folder = join(root, 'node_modules', '.sqlite');
const link = join(root, 'node_modules', 'better-sqlite3');

/** In a process of its own, since a module that was compiled for another Node may crash it. */
const works = (from) =>
  spawnSync(process.execPath, ['-e', "new (require('better-sqlite3'))(':memory:').close()"], { cwd: from }).status ===
  0;

function install() {
  cpSync(join(root, 'scripts', 'sqlite'), folder, { recursive: true });
  // These describe the install that has called this one.
  const own = Object.entries(process.env).filter(
    ([name]) => !/^npm_config_(?:global|location|allow_scripts|workspaces?)$/i.test(name),
  );
  console.error(
    'This Node has no SQLite built in. Installing better-sqlite3, which takes minutes if it must be compiled.',
  );
  const options = { cwd: folder, env: Object.fromEntries(own), stdio: ['ignore', 2, 2], shell: true };
  spawnSync('npm ci --prefix . --no-audit --no-fund', options);
  return works(folder);
}

// npm installs from git in two steps, and the first only builds the package.
const isOnlyBuilding = Boolean(process.env._PACOTE_NO_PREPARE_);

if (!isBuiltin('node:sqlite') && !isOnlyBuilding && !works(root)) {
  if (!works(folder) && !install()) {
    // The install goes on, since PostgreSQL and the clients need no SQLite.
    console.error('SQLite could not be installed. Use Node 22.13 or later, or install a C++ compiler and try again.');
  } else if (existsSync(join(root, 'test'))) {
    // A checkout's tests import it by its name. Windows makes a junction, which needs no privilege.
    rmSync(link, { recursive: true, force: true });
    symlinkSync(join('.sqlite', 'node_modules', 'better-sqlite3'), link, 'junction');
  }
}

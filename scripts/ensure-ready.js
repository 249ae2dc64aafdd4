// Lets `npm start` and `npm test` work alone on a fresh clone: installs and builds, each only when it is out of date.
import { execSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const modifiedAt = (...path) => statSync(join(root, ...path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
const newestIn = (folder) =>
  Math.max(...readdirSync(join(root, folder), { recursive: true }).map((file) => modifiedAt(folder, file)));

function npm(command) {
  try {
    execSync(`npm ${command}`, { cwd: root, stdio: 'inherit' });
  } catch (failure) {
    process.exit(failure.status ?? 1);
  }
}

if (modifiedAt('node_modules/.package-lock.json') < modifiedAt('package-lock.json')) npm('ci --include=dev');
// The packages may have been installed under another Node, or without their scripts.
await import('./install-sqlite.js');
// The adapter suite is part of the build.
const SOURCES = ['src', 'channels', 'test/contract', 'test/support', 'test/platforms'];
if (modifiedAt('dist/built') < Math.max(...SOURCES.map(newestIn))) npm('run build');

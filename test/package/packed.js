import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Program } from '../support/program.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const run = promisify(execFile);

/** Makes `dir` a project that has the packed tarball installed, with its dependencies and an author's tools. */
export async function installPacked(dir) {
  // npm would run `prepare`, and so rebuild dist/ under the other tests. A copy without scripts is packed instead.
  const copy = join(dir, '.source');
  const { scripts: _, ...manifest } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  for (const entry of manifest.files) cpSync(join(ROOT, entry), join(copy, entry), { recursive: true });
  writeFileSync(join(copy, 'package.json'), JSON.stringify(manifest));
  await run('npm', ['pack', '--offline', '--silent', '--cache', join(dir, '.npm')], { cwd: copy });

  const installed = join(dir, 'node_modules', manifest.name);
  mkdirSync(installed, { recursive: true });
  await run('tar', [
    'xzf',
    join(copy, `${manifest.name}-${manifest.version}.tgz`),
    '-C',
    installed,
    '--strip-components=1',
  ]);
  // Linked, so that it needs no network. A package that it uses without declaring it is missing here.
  const declared = Object.keys(manifest.dependencies);
  for (const name of [...declared, 'better-sqlite3', 'vitest', 'typescript', '@types/node']) {
    const [from, to] = [ROOT, dir].map((folder) => join(folder, 'node_modules', name));
    mkdirSync(dirname(to), { recursive: true });
    if (existsSync(from)) symlinkSync(realpathSync(from), to);
  }
  writeFileSync(join(dir, 'package.json'), '{ "type": "module" }');

  const node = (...args) => new Program(args, { cwd: dir, env: { NO_COLOR: '1' } }).exited;
  const strictly = '--strict --noEmit --module nodenext --target es2022 --types node --allowJs --checkJs'.split(' ');
  return {
    dir,
    installed,
    bin: join(installed, manifest.bin.countersign),
    node,
    /** With the declarations checked too. */
    typecheck: (...files) => node('node_modules/typescript/bin/tsc', ...strictly, ...files),
  };
}

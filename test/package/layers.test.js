import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDir } from '../support/world.js';

const ROOT = join(import.meta.dirname, '../..');
const LAYERS = ['cli', 'server', 'features', 'core', 'store', 'gate', 'config', 'contracts', 'lib'].map(
  (name) => `src/${name}`,
);
const CLIENTS = ['src/sdk', 'src/ui', 'channels'];
const FOLDERS = [...LAYERS, ...CLIENTS];

function mayImport(from, to) {
  if (CLIENTS.includes(from)) return ['src/contracts', 'src/lib'].includes(to);
  if (to === 'channels') return ['src/cli', 'src/server'].includes(from);
  if (to === 'src/sdk') return from === 'src/cli';
  return LAYERS.indexOf(to) > LAYERS.indexOf(from);
}

/** The files that break `rule`, in a project that has our linter's settings and nothing but `files`. */
function violations(rule, files) {
  const dir = scratchDir();
  for (const name of ['biome.json', 'rules/layers.json']) cpSync(join(ROOT, name), join(dir, name));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), text);
  }
  const args = ['lint', '--vcs-enabled=false', '--reporter=github', '--max-diagnostics=none'];
  const { stdout } = spawnSync(join(ROOT, 'node_modules/.bin/biome'), args, { cwd: dir, encoding: 'utf8' });
  return [...stdout.matchAll(new RegExp(`^::error title=lint/\\w+/${rule},file=([^,]+)`, 'gm'))]
    .map(([, path]) => path.replace(`${dir}/`, ''))
    .sort();
}

test('every folder of the source is a layer that the linter knows', () => {
  const folders = readdirSync(join(ROOT, 'src')).map((name) => `src/${name}`);
  expect([...folders, 'channels'].sort()).toEqual(FOLDERS.toSorted());
});

test('the linter refuses every import that points up, however it is written, and no other', () => {
  const forms = {
    value: (path) => `export { value } from '${path}';`,
    type: (path) => `import type { T } from '${path}';\nexport type U = T;`,
    dynamic: (path) => `await import('${path}');`,
  };
  const files = {};
  const upward = [];
  for (const from of FOLDERS)
    for (const to of FOLDERS.filter((folder) => folder !== from))
      for (const [form, write] of Object.entries(forms)) {
        const path = `${from}/part/${to.replace('/', '-')}-${form}.ts`;
        files[path] = write(relative(dirname(path), `${to}/target.ts`));
        if (!mayImport(from, to)) upward.push(path);
      }
  expect(violations('noRestrictedImports', files)).toEqual(upward.sort());
});

test('the linter refuses a circle that only type imports close', () => {
  const files = {
    'src/core/a.ts': "import type { B } from './b.ts';\nexport type A = B[];",
    'src/core/b.ts': "import type { A } from './a.ts';\nexport type B = { a: A };",
    'src/core/c.ts': "import type { A } from './a.ts';\nexport type C = A;",
  };
  expect(violations('noImportCycles', files)).toEqual(['src/core/a.ts', 'src/core/b.ts']);
});

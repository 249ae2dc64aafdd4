// Builds what package.json exports, with its declarations.
import { execFileSync } from 'node:child_process';
import { copyFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';

const ENTRIES = {
  plugin: 'src/contracts/plugin/index.ts',
  sdk: 'src/sdk/index.ts',
  contract: 'test/contract/suite.js',
};

export async function buildLibraries() {
  // They share no chunk with the server, so they can't make it larger. Each is two folders deep, as the suite's
  // sources are, which look for bin/ and manifest.json from there.
  await build({
    entryPoints: Object.entries(ENTRIES).map(([name, source]) => ({ in: source, out: `${name}/index` })),
    outdir: 'dist',
    bundle: true,
    packages: 'external',
    format: 'esm',
    platform: 'node',
    target: 'node20',
  });
  copyFileSync('test/contract/suite.d.ts', 'dist/contract/index.d.ts');
  declare(Object.values(ENTRIES).filter((source) => source.endsWith('.ts')));
}

function declare(sources) {
  const project = 'dist/tsconfig.json';
  const compilerOptions = {
    noEmit: false,
    declaration: true,
    emitDeclarationOnly: true,
    // Checking is the job of `npm run typecheck`.
    noCheck: true,
    rootDir: '..',
    outDir: 'types',
  };
  const files = sources.map((source) => `../${source}`);
  writeFileSync(project, JSON.stringify({ extends: '../tsconfig.json', compilerOptions, files, include: [] }));
  const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
  execFileSync(process.execPath, [join(typescript, 'bin', 'tsc'), '-p', project], { stdio: 'inherit' });
  rmSync(project);
}

import { rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';
import { buildLibraries } from './build-libraries.js';
import { buildPage } from './build-page.js';
import { describeBuild } from './describe-build.js';

rmSync('dist', { recursive: true, force: true });

// `import { z }` keeps every translation of zod's messages alive, and only English is used.
const englishOnly = {
  name: 'english-only',
  setup: (bundler) =>
    bundler.onLoad({ filter: /zod[\\/]v4[\\/]locales[\\/]index\.js$/ }, () => ({
      contents: "export { default as en } from './en.js';",
    })),
};

const proxiedGateway = {
  name: 'proxied-gateway',
  setup: (bundler) =>
    bundler.onResolve({ filter: /^ws$/ }, ({ importer }) =>
      /@discordjs[\\/]ws[\\/]/.test(importer) ? { path: resolve('channels/discord/socket.ts') } : undefined,
    ),
};

// Bundling saves a third of the memory and half of the start-up time that loading each module from its own file costs.
// Splitting keeps each platform and provider in a chunk of its own, loaded only when it is configured.
await build({
  entryPoints: [
    'src/cli/main.ts',
    'src/cli/outside-main.ts',
    'src/cli/in-process.ts',
    'src/features/attachments/office-worker.ts',
  ],
  entryNames: '[name]',
  outdir: 'dist/server',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  // The first two are native, and the others load files of their own at run time.
  external: ['sharp', 'sqlite-vec', 'pg', 'graphile-worker'],
  plugins: [englishOnly, proxiedGateway],
  minifyWhitespace: true,
  minifySyntax: true,
  sourcemap: 'linked',
  sourcesContent: false,
  legalComments: 'linked',
  banner: {
    js: "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);",
  },
});
await Promise.all([buildPage(), buildLibraries()]);
writeFileSync('dist/build.json', JSON.stringify(describeBuild()));
// Written last, so that ensure-ready.js never mistakes half a build for a whole one.
writeFileSync('dist/built', '');

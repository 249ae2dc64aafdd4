import { build } from 'esbuild';

const CONSOLE = 'src/ui/console';

const bundle = (outdir, entryPoints) =>
  build({
    entryPoints,
    outdir,
    entryNames: '[name]',
    loader: { '.html': 'copy', '.svg': 'copy' },
    bundle: true,
    minify: true,
    format: 'esm',
    // The first versions that know light-dark().
    target: ['chrome123', 'firefox120', 'safari17.5'],
    logLevel: 'warning',
  });

const pageIn = (folder) => [
  ...['main.tsx', 'main.css', 'index.html'].map((file) => `${folder}/${file}`),
  `${CONSOLE}/icon.svg`,
];

/** Bundles the local chat into dist/page/, and the console into dist/console/. */
export async function buildPage() {
  await Promise.all([
    bundle('dist/page', pageIn('src/ui/chat')),
    bundle('dist/console', [...pageIn(CONSOLE), `${CONSOLE}/door.css`]),
  ]);
}

import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';

/** The exports of some source files, bundled, since Node 20 can't import TypeScript. */
export async function importSources(name, files) {
  // From there the packages that can't be bundled are found.
  const outfile = join(process.cwd(), 'node_modules', '.cache', `bench-${name}.cjs`);
  await build({
    stdin: { contents: files.map((file) => `export * from './${file}';`).join('\n'), resolveDir: process.cwd() },
    outfile,
    bundle: true,
    platform: 'node',
    external: ['sqlite-vec', 'pg'],
    define: { 'import.meta.url': JSON.stringify(import.meta.url) },
  });
  return (await import(pathToFileURL(outfile))).default;
}

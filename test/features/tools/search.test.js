import { symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Scan } from '../../../src/features/tools/search/scan.ts';
import { Bench } from './bench.js';

test('grep filters by glob and case, and says what it left out', async () => {
  const files = { 'a.ts': 'x\nTodo', 'src/b.ts': 'todo', 'c.md': 'todo', 'node_modules/d.ts': 'todo' };
  const bench = new Bench({ files: { ...files, image: Buffer.from([0xff, 0xd8, 0]), wide: 'y'.repeat(3000) } });
  expect(await bench.run('grep', { pattern: 'to+do', glob: '*.ts', ignore_case: true })).toBe(
    'a.ts:2: Todo\nsrc/b.ts:1: todo',
  );
  expect(await bench.run('grep', { pattern: 'todo', glob: 'src/**/*.ts' })).toBe('src/b.ts:1: todo');
  expect(await bench.run('grep', { pattern: 'todo', path: 'node_modules' })).toBe('node_modules/d.ts:1: todo');
  expect(await bench.run('grep', { pattern: 'z' })).toMatch(/^No line.*Not searched: 1 file.*1 long line/s);
});

test('grep finishes a pattern that would stall a backtracking engine, and refuses what RE2 lacks', async () => {
  const bench = new Bench({ files: { f: `${'a'.repeat(1000)}!` } });
  expect(await bench.run('grep', { pattern: '^(a+)+$' })).toBe('No line matches.');
  for (const pattern of ['(', '(a)\\1', '(?=a)', '.{900}.{900}']) {
    await expect(bench.run('grep', { pattern })).rejects.toThrow('The pattern cannot be used');
  }
});

test('a search stops at its limits and when the run is stopped', async () => {
  const bench = new Bench({ files: { a: 'hit\n'.repeat(500), b: '', c: '' } });
  expect(await bench.run('grep', { pattern: 'hit' })).toMatch(/a:200: hit\n\[Stopped after 200 results/);
  const visited = async (limits) => {
    const scan = new Scan(bench.context, { ms: 60_000, entries: 10, results: 10, ...limits });
    for await (const { name } of scan.files('.')) scan.add(name);
    return scan.report('none');
  };
  expect(await visited({ entries: 2 })).toMatch(/^a\nb\n\[Stopped after 2 files/);
  expect(await visited({ ms: 0 })).toMatch(/^none\n\[Stopped after 0 seconds/);
  bench.stop.abort();
  await expect(bench.run('grep', { pattern: 'hit' })).rejects.toThrow('aborted');
});

test.each([
  ['grep', { pattern: 'needle' }],
  ['search_files', { query: 'needle' }],
  ['find_definition', { symbol: 'needle' }],
  ['list_symbols', {}],
])('%s passes over links, .git and own files', async (tool, args) => {
  const code = 'function needle() {}';
  const outside = new Bench({ files: { 'a.js': code } });
  const files = { 'ok.js': code, '.git/a.js': code, 'data/a.js': code, '.env': 'needle=1' };
  const bench = new Bench({ agent: { workspace: '.' }, files });
  symlinkSync(outside.path('.'), bench.path('folder'));
  symlinkSync(outside.path('a.js'), bench.path('file.js'));
  expect(await bench.run(tool, args)).toBe(`ok.js:1: ${code}`);
});

test('search_files ranks by the words found, then by name', async () => {
  const bench = new Bench({ files: { a: 'retry', b: 'x\nRetry the upload', 'retry.md': '', c: 'nothing' } });
  expect(await bench.run('search_files', { query: 'upload retry' })).toBe(
    'b:2: Retry the upload\nretry.md\na:1: retry',
  );
});

test.each([
  ['ts', 'export default async function target() {'],
  ['ts', '  private async target(a: string): Promise<void> {'],
  ['js', 'export const target = () => 1;'],
  ['py', '    async def target(self):'],
  ['go', 'func (s *Server) target() error {'],
  ['rs', 'pub(crate) const fn target() {'],
  ['rb', '  def self.target'],
  ['java', '  public static List<String> target(int a) {'],
  ['c', 'static char *target(int a) {'],
  ['sh', 'target() {'],
])('a definition is told from a use in .%s: %s', async (extension, line) => {
  const bench = new Bench({ files: { [`f.${extension}`]: `  x = target(1);\n${line}\n  if (target) {` } });
  const found = `f.${extension}:2: ${line.trim()}`;
  expect(await bench.run('find_definition', { symbol: 'target' })).toBe(found);
  expect(await bench.run('list_symbols', { path: `f.${extension}` })).toBe(found);
  expect(await bench.run('find_definition', { symbol: 'targ' })).toContain('No definition found');
});

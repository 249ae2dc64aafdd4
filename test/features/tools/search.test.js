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

const found = async (bench, path) =>
  (await bench.run('grep', { pattern: 'needle', path })).split('\n').map((line) => line.replace(/:1: needle$/, ''));

test('a search leaves out what git does, unless its path leads there', async () => {
  const names =
    `a.js a.log keep.log A.LOG top.txt build/x.js build/keep.log src/top.txt src/b.log src/b.tmp src/deep/c.tmp
    src/deep/c.js src/deep/c.log pkg/build/y.js pkg/build/y.log pkg/d.log pkg/[x]/z.js [x]/z.js docs/build .../e.js`.split(
      /\s+/,
    );
  const files = {
    ...Object.fromEntries(names.map((name) => [name, 'needle'])),
    '.gitignore': '\uFEFF*.log\r\n!keep.log\r\n# a comment\r\n/top.txt\r\nbuild/\r\n\\[x\\]/\r\n',
    'src/.gitignore': '*.tmp\n!/b.log',
    'pkg/.gitignore': '!build/\n!\\[x\\]/',
  };
  const bench = new Bench({ files }).commitAll();
  const tracked = bench.git('ls-files').split('\n');
  expect(await found(bench, '.')).toEqual(tracked.filter((name) => !name.endsWith('.gitignore')));
  expect(await found(bench, '.')).toContain('pkg/build/y.js');
  expect(await found(bench, 'src/deep')).toEqual(['src/deep/c.js']);
  expect(await found(bench, 'pkg/build')).toEqual(['pkg/build/y.js']);
  expect(await found(bench, 'build')).toEqual(['build/keep.log', 'build/x.js']);
  expect(await found(bench, 'a.log')).toEqual(['a.log']);
  expect(await bench.run('grep', { pattern: 'needle', glob: '*.tmp' })).toContain('.gitignore rules out');

  bench.write('src/clone/.git/HEAD', '');
  bench.write('src/clone/own.log', 'needle');
  expect(await found(bench, 'src')).toContain('src/clone/own.log');
});

test.each([
  ['stars', `${'*a'.repeat(40)}*b`],
  ['classes', `${'*[a]?'.repeat(30)}b`],
  ['folders', `${'**/a*/'.repeat(20)}b`],
  ['a long line', `${'[a'.repeat(200_000)}`],
  ['many lines', Array.from({ length: 90_000 }, (_, index) => `*a*${index}`).join('\n')],
  ['broken patterns', '[z-a]\n\\\n[[:nope:]]\n(\n!'],
])('a hostile .gitignore does not hold up a search: %s', async (_, rules) => {
  const name = `${'a/'.repeat(40)}${'a'.repeat(200)}`;
  const bench = new Bench({ files: { '.gitignore': rules, [name]: 'needle' } });
  expect(await found(bench, '.')).toContain(name);
});

test('a repository of 10,000 files is searched whole', async () => {
  const bench = new Bench({ files: { '.gitignore': '*.log\n', 'z/last.js': 'needle' } });
  for (let index = 0; index < 10_000; index++)
    bench.write(`p${index % 100}/m${index % 700}/f${index}.js`, 'const a = 1;\n'.repeat(20));
  expect(await found(bench, '.')).toEqual(['z/last.js']);
});

import { execFileSync } from 'node:child_process';
import { linkSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Boundary } from '../../../src/features/tools/boundary.ts';
import { readBytes, readFolder, writeBytes } from '../../../src/features/tools/files/disk.ts';
import { Bench } from './bench.js';

const EVERY_TOOL = [
  ['read_file', {}],
  ['list_dir', {}],
  ['write_file', { content: 'x' }],
  ['edit_file', { old_string: 'e', new_string: 'x' }],
  ['grep', { pattern: '.' }],
  ['search_files', { query: 'e' }],
  ['find_definition', { symbol: 'e' }],
  ['list_symbols', {}],
];

test('a file is written with its folders, listed, read and replaced by a shorter one', async () => {
  const bench = new Bench();
  expect(await bench.run('list_dir')).toBe('(empty)');
  expect(await bench.run('write_file', { path: 'a/b/c', content: 'héllo\n' })).toBe('Wrote 7 bytes to a/b/c.');
  expect(await bench.run('list_dir', { path: 'a' })).toBe('b/');
  await bench.run('write_file', { path: 'a/b/c', content: 'hi' });
  expect(await bench.run('read_file', { path: 'a/b/c' })).toBe('hi');
});

test('a long file is read in pieces that add up to it', async () => {
  const text = Array.from({ length: 5000 }, (_, index) => `line ${index}`).join('\n');
  const bench = new Bench({ files: { long: text } });
  const [, first, line] = /^(.*)\n\[.*line=(\d+)\.\]$/s.exec(await bench.run('read_file', { path: 'long' }));
  expect(`${first}\n${await bench.run('read_file', { path: 'long', line: Number(line) })}`).toBe(text);
});

test('what cannot be read or written says why', async () => {
  const bench = new Bench({ files: { 'dir/binary': Buffer.from([0x89, 0xff, 0, 1]), text: 'one' } });
  execFileSync('mkfifo', [bench.path('pipe')]);
  symlinkSync('loop', bench.path('loop'));
  const reasons = {
    none: 'no file',
    dir: 'use list_dir',
    pipe: 'not a regular',
    'dir/binary': 'not UTF-8',
    loop: 'ELOOP',
  };
  for (const [path, reason] of Object.entries(reasons))
    await expect(bench.run('read_file', { path })).rejects.toThrow(reason);
  await expect(bench.run('read_file', { path: 'text', line: 3 })).rejects.toThrow('only 1 line');
  await expect(bench.run('list_dir', { path: 'text' })).rejects.toThrow('no folder');
  for (const path of ['pipe', 'dir', 'text/below']) {
    await expect(bench.run('write_file', { path, content: '' })).rejects.toThrow('cannot be written');
  }
});

test.each(EVERY_TOOL)('%s stays inside the workspace', async (tool, args) => {
  const bench = new Bench({ files: { '../workspace-2/secret': 'secret' } });
  symlinkSync('../workspace-2', bench.path('out'));
  symlinkSync('../workspace-2/new', bench.path('dangling'));
  for (const path of ['../workspace-2/secret', bench.path('../workspace-2'), 'out/secret', 'out/new', 'dangling']) {
    await expect(bench.run(tool, { ...args, path })).rejects.toThrow('outside the workspace');
  }
  expect([bench.read('out/secret'), bench.read('out/new')]).toEqual(['secret', undefined]);
});

test.each(EVERY_TOOL)('%s never reaches the installation or .git', async (tool, args) => {
  const bench = new Bench({ agent: { workspace: '.' }, files: { '.git/config': 'e', 'data/key': 'e' } });
  symlinkSync('data', bench.path('alias'));
  for (const path of ['countersign.yaml', 'countersign.json', '.ENV', 'data', 'alias/key']) {
    await expect(bench.run(tool, { ...args, path })).rejects.toThrow('belongs to Countersign');
  }
  for (const path of ['.git', '.git/config', 'sub/.GIT/hooks/x']) {
    await expect(bench.run(tool, { ...args, path })).rejects.toThrow('inside .git');
  }
});

test('a hard link neither shows an own file nor changes one outside', async () => {
  const bench = new Bench({ files: { '../data/key': 'secret', '../other': 'kept' } });
  linkSync(bench.path('../data/key'), bench.path('key'));
  linkSync(bench.path('../other'), bench.path('other'));
  await expect(bench.run('read_file', { path: 'key' })).rejects.toThrow('belongs to Countersign');
  expect(await bench.run('grep', { pattern: 'secret' })).toMatch(/^No line matches/);
  await expect(bench.run('write_file', { path: 'other', content: '' })).rejects.toThrow('hard link');
  expect(bench.read('../other')).toBe('kept');
});

test.runIf(process.platform === 'linux')('a folder swapped for a link after the check is not followed', async () => {
  const bench = new Bench({ files: { 'a/b/file': 'inside', '../out/b/file': 'outside' } });
  const boundary = await Boundary.of(bench.context);
  const real = await boundary.confine('a/b/file', 'write');
  renameSync(bench.path('a'), bench.path('moved'));
  symlinkSync('../out', bench.path('a'));
  await expect(readBytes(real, boundary)).rejects.toThrow('path changed');
  await expect(readFolder(bench.path('a/b'))).rejects.toThrow('path changed');
  await expect(writeBytes(real, boundary, Buffer.from('x'))).rejects.toThrow('path changed');
  expect(bench.read('../out/b/file')).toBe('outside');
});

test('further directories are read-only unless marked, and one that became a link grants nothing', async () => {
  const directories = ['docs', { path: 'out', writable: true }, 'workspace/vendor', 'workspace/swapped'];
  const bench = new Bench({ agent: { directories }, files: { '../docs/a': 'text', '../private/a': 'secret' } });
  symlinkSync('../private', bench.path('swapped'));
  expect(await bench.run('list_dir')).toContain(`read-only: ${bench.path('../docs')}`);
  expect(await bench.run('read_file', { path: '../docs/a' })).toBe('text');
  await expect(bench.run('read_file', { path: 'swapped/a' })).rejects.toThrow('outside');
  for (const path of ['../docs/a', 'vendor/a']) {
    await expect(bench.run('write_file', { path, content: '' })).rejects.toThrow('read-only');
  }
  await bench.run('write_file', { path: '../out/a', content: 'new' });
  expect(bench.read('../out/a')).toBe('new');
});

test.each([
  ['UTF-8', (text) => Buffer.from(text)],
  ['UTF-8 with a mark', (text) => Buffer.from(`\uFEFF${text}`)],
  ['UTF-16LE with a mark', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ['UTF-16BE without one', (text) => Buffer.from(text, 'utf16le').swap16()],
])('a CRLF file in %s reads like a clean one, and an edit keeps its form', async (_, encode) => {
  const bench = new Bench({ files: { f: encode('one\r\ntwö\r\nend\r\n') } });
  expect(await bench.run('read_file', { path: 'f' })).toBe('one\ntwö\nend\n');
  expect(await bench.run('grep', { pattern: '^one$' })).toBe('f:1: one');
  const edit = { path: 'f', old_string: 'one\ntwö', new_string: '$&\n2\n3' };
  expect((await bench.preview('edit_file', edit)).details[1].text).toContain('-one\n-twö\n+$&\n+2\n+3\n end');
  await bench.run('edit_file', edit);
  expect(readFileSync(bench.path('f'))).toEqual(encode('$&\r\n2\r\n3\r\nend\r\n'));
});

test('an edit must be unambiguous, leaves mixed line ends alone, and is bound to the file', async () => {
  const bench = new Bench({ files: { f: 'a\r\nb\na\n' } });
  const edit = { path: 'f', old_string: 'a', new_string: 'aa' };
  await expect(bench.run('edit_file', edit)).rejects.toThrow('occurs 2 times');
  await expect(bench.run('edit_file', { ...edit, old_string: 'z' })).rejects.toThrow('is not in f');
  const all = { ...edit, replace_all: true };
  const { basis } = await bench.preview('edit_file', all);
  expect(await bench.run('edit_file', all)).toBe('Replaced 2 places in f.');
  expect(bench.read('f')).toBe('aa\r\nb\naa\n');
  expect((await bench.preview('edit_file', all)).basis).not.toBe(basis);
  expect(bench.tool('edit_file').grant(all).args).toEqual({ path: 'f' });
});

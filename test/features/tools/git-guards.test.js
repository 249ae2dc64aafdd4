import { appendFileSync, rmSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Bench } from './bench.js';

const marker = (bench, name) => bench.script(`../markers/${name}`, `echo ${name} >> '${bench.path('../ran')}'`);

async function useEveryTool(bench) {
  expect(await bench.run('git_status')).toContain(' M a');
  expect(await bench.run('git_diff')).toContain('+two');
  expect(await bench.run('git_log')).toContain('First');
  expect(await bench.run('git_blame', { path: 'a' })).toContain('one');
  const commit = { message: 'Second', paths: ['a'] };
  expect((await bench.preview('git_commit', commit)).details[2].text).toContain('+two');
  await bench.run('git_branch', { name: 'next' });
  await bench.run('git_commit', commit);
  await bench.preview('git_branch', { name: 'main' });
  await bench.run('git_branch', { name: 'main' });
  expect(bench.read('../ran')).toBeUndefined();
}

test.each(['.git/config', 'included'])('no program named in %s runs, and no hook', async (file) => {
  const attributes = 'a diff=x\nb filter=x\nc filter=y\n';
  const bench = new Bench({ files: { a: 'one\n', b: '1', c: '1', '.gitattributes': attributes } }).commitAll();
  const signed = bench
    .git('cat-file', 'commit', 'HEAD')
    .replace('\n\n', '\ngpgsig -----BEGIN PGP SIGNATURE-----\n x\n\n');
  bench.git('update-ref', 'HEAD', bench.git('hash-object', '-wt', 'commit', bench.write('../signed', `${signed}\n`)));
  bench.git('config', 'include.path', '../included');
  const programs =
    'core.fsmonitor core.pager diff.external diff.x.textconv diff.x.command gpg.program filter.x.clean filter.x.smudge filter.y.process';
  for (const key of programs.split(' ')) bench.git('config', '--file', file, key, marker(bench, key));
  for (const key of ['log.showSignature', 'commit.gpgSign']) bench.git('config', '--file', file, key, 'true');
  for (const hook of ['pre-commit', 'post-commit', 'post-checkout', 'post-index-change', 'reference-transaction']) {
    bench.script(`.git/hooks/${hook}`, marker(bench, hook));
  }
  for (const name of ['a', 'b', 'c']) bench.write(name, name === 'a' ? 'two\n' : '2');
  await useEveryTool(bench);

  bench.git('log');
  bench.git('diff', '--', 'b');
  expect(bench.read('../ran')).toMatch(/gpg.program.*core.fsmonitor.*filter.x.clean/s);
});

test("a submodule's config runs nothing", async () => {
  const modules = '[submodule "sub"]\npath = sub\nurl = ./sub\nignore = none\n';
  const bench = new Bench({ files: { a: 'one\n', 'sub/f': '1', '.gitmodules': modules } });
  for (const args of [
    ['init', '-q'],
    ['add', '.'],
    ['commit', '-qm', 'Inner'],
  ])
    bench.git('-C', 'sub', ...args);
  bench.commitAll().git('-C', 'sub', 'config', 'core.fsmonitor', marker(bench, 'inner'));
  bench.write('a', 'two\n');
  await useEveryTool(bench);
  bench.write('a', 'three\n');
  await bench.run('git_commit', { message: 'All', paths: ['.'] });
  expect(bench.read('../ran')).toBeUndefined();
  bench.git('status');
  expect(bench.read('../ran')).toContain('inner');
});

test('a missing object is not fetched', async () => {
  const bench = new Bench({ files: { a: 'one\n' } }).commitAll();
  const blob = bench.git('rev-parse', 'HEAD:a');
  rmSync(bench.path(`.git/objects/${blob.slice(0, 2)}/${blob.slice(2)}`));
  const remote = `[remote "origin"]\npromisor = true\nurl = ${bench.path('.')}\nuploadpack = ${marker(bench, 'fetch')}\n`;
  appendFileSync(bench.path('.git/config'), remote);
  await expect(bench.run('git_blame', { path: 'a' })).rejects.toThrow('git blame failed');
  expect(bench.read('../ran')).toBeUndefined();
  expect(() => bench.git('show', 'HEAD:a')).toThrow();
  expect(bench.read('../ran')).toContain('fetch');
});

test('nothing leads git out of the workspace', async () => {
  const other = new Bench({ files: { a: 'secret\n' } }).commitAll();
  const bench = new Bench({ files: { a: 'one\n' } });
  bench.git('init', '-q', '..');
  await expect(bench.run('git_status')).rejects.toThrow('not the top of a git repository');
  await expect(bench.run('git_status', { repo: '..' })).rejects.toThrow('outside the workspace');
  bench.write('.git', `gitdir: ${other.path('.git')}\n`);
  await expect(bench.run('git_log')).rejects.toThrow('points elsewhere');
  rmSync(bench.path('.git'));

  bench.commitAll().git('config', 'core.worktree', other.path('.'));
  expect(await bench.run('git_diff')).toBe('No changes.');
  for (const name of ['.git/commondir', '.git/objects/info/alternates']) {
    bench.write(name, other.path('.git'));
    await expect(bench.run('git_log')).rejects.toThrow('points elsewhere');
    rmSync(bench.path(name));
  }
  symlinkSync(other.path('.git/refs/heads'), bench.path('.git/refs/heads/theirs'));
  await expect(bench.run('git_log')).rejects.toThrow('points elsewhere');
});

test('own files stay out of every view, commit and checkout, even when they are tracked', async () => {
  const bench = new Bench({
    agent: { workspace: '.' },
    files: { '.env': 'A=old', 'data/key': 'old', a: '1' },
  }).commitAll();
  bench.git('branch', 'old');
  for (const name of ['.env', 'data/key', 'data/new', 'a']) bench.write(name, 'new');
  expect(await bench.run('git_status')).toBe('## main\n M a');
  expect(await bench.run('git_diff')).not.toMatch(/old/);
  await expect(bench.run('git_blame', { path: '.env' })).rejects.toThrow('belongs to Countersign');
  await expect(bench.run('git_diff', { path: '.git/config' })).rejects.toThrow('inside .git');
  await expect(bench.run('git_diff', { from: bench.git('rev-parse', 'HEAD:data') })).rejects.toThrow('no commit');
  expect(await bench.run('git_commit', { message: 'x', paths: ['.'] })).toContain('1 file');
  bench.git('add', '.env');
  await expect(bench.preview('git_commit', { message: 'x' })).rejects.toThrow('belongs to Countersign');
  bench.commitAll();
  await expect(bench.run('git_branch', { name: 'old' })).rejects.toThrow('belongs to Countersign');
});

test('no argument becomes an option or a pattern', async () => {
  const bench = new Bench({ files: { a: '1' } }).commitAll();
  bench.write('a', '2');
  for (const from of ['--output=x', 'HEAD:a', '-p'])
    await expect(bench.run('git_diff', { from })).rejects.toThrow('are wrong');
  for (const path of ['--output=x', ':/', '*']) expect(await bench.run('git_diff', { path })).toBe('No changes.');
  await expect(bench.run('git_branch', { name: '--detach' })).rejects.toThrow('are wrong');
  expect(bench.read('x')).toBeUndefined();
});

test('a git that the agent could have written is not used', () => {
  const bench = new Bench();
  bench.script('bin/git', 'true');
  bench.config.env.PATH = `${bench.path('bin')}:bin`;
  expect(bench.offers('git_status')).toBe(false);
});

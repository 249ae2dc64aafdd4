import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Bench } from './bench.js';

const repository = (files = {}) => new Bench({ files: { a: 'one\n', b: 'two\n', ...files } }).commitAll();

test('status, diff, log and blame show the repository', async () => {
  const bench = repository();
  bench.write('a', 'one\nmore\n');
  bench.commitAll('Second');
  bench.write('a', 'unstaged\n');
  bench.write('b', 'staged\n');
  bench.git('add', 'b');
  expect(await bench.run('git_status')).toBe('## main\n M a\nM  b');
  expect(await bench.run('git_diff')).toMatch(/\+unstaged$/);
  expect(await bench.run('git_diff', { staged: true })).toMatch(/-two\n\+staged$/);
  expect(await bench.run('git_diff', { from: 'HEAD~1', to: 'main' })).toMatch(/ one\n\+more$/);
  expect(await bench.run('git_log', { limit: 1 })).toMatch(/^\w+ [\d-]+ Ada: \(HEAD -> main\) Second$/);
  expect(await bench.run('git_log', { path: 'b' })).toMatch(/^.* First$/);
  expect(await bench.run('git_blame', { path: 'a', line: 2 })).toMatch(/^\w+ \(Ada .* 2\) more$/);
});

test('a commit of named paths is the previewed one, and leaves other staged work alone', async () => {
  const bench = repository({ '.gitattributes': '* -diff\n', gone: 'old\n' });
  bench.git('config', 'user.name', 'Grace "G" Hopper');
  bench.write('b', 'staged\n');
  bench.git('add', 'b');
  bench.write('new/file', 'draft\n');
  rmSync(bench.path('gone'));
  const args = { message: '--amend', paths: ['new', 'gone'] };
  const objects = bench.git('count-objects');
  const { basis } = await bench.preview('git_commit', args);
  bench.write('new/file', 'final\n');
  const preview = await bench.preview('git_commit', args);
  expect(preview.basis).not.toBe(basis);
  expect(preview.details[2].text).toMatch(/-old\n.*\+final$/s);
  expect(bench.git('count-objects')).toBe(objects);

  expect(await bench.run('git_commit', args)).toMatch(/on main, changing 2 files/);
  expect(bench.git('log', '--format=%an: %s')).toBe('Grace "G" Hopper: --amend\nAda: First');
  expect(bench.git('status', '--short')).toBe('M  b');
  await bench.run('git_commit', { message: 'The rest' });
  expect(bench.git('show', 'HEAD:b')).toBe('staged');
  await expect(bench.preview('git_commit', { message: 'Again' })).rejects.toThrow('nothing to commit');
});

test('an empty repository in a subfolder takes its first branch and commit', async () => {
  const bench = new Bench({ files: { 'app/a': 'one\n' } });
  bench.git('init', '-q', 'app');
  expect(await bench.run('git_log', { repo: 'app' })).toBe('No commits.');
  await bench.run('git_branch', { repo: 'app', name: 'trunk' });
  await bench.run('git_commit', { repo: 'app', message: 'Start', paths: ['.'] });
  expect(bench.git('-C', 'app', 'log', '--format=%s', 'trunk')).toBe('Start');
});

test('git_branch creates and switches, and loses no work', async () => {
  const bench = repository();
  expect(await bench.run('git_branch', { name: 'fix/a' })).toBe('Switched to the new branch fix/a.');
  bench.write('a', 'fixed\n');
  bench.commitAll('Fix');
  bench.git('pack-refs', '--all');
  const { details } = await bench.preview('git_branch', { name: 'main' });
  expect(details.map(({ text }) => text)).toEqual([expect.stringContaining('From fix/a to main'), 'a']);
  bench.write('a', 'unsaved\n');
  await expect(bench.run('git_branch', { name: 'main' })).rejects.toThrow('would be overwritten');
  bench.git('restore', 'a');
  await bench.run('git_branch', { name: 'main' });
  expect([bench.git('branch', '--show-current'), bench.read('a')]).toEqual(['main', 'one\n']);
  await bench.run('git_branch', { name: 'next', from: 'fix/a' });
  expect(bench.read('a')).toBe('fixed\n');
});

test('files that need a filter, and an unfinished merge, are left to git itself', async () => {
  const bench = repository();
  bench.git('switch', '-qc', 'vault');
  bench.write('.gitattributes', '*.key filter=crypt\n');
  bench.write('a.key', 'plain');
  await expect(bench.run('git_commit', { message: 'x', paths: ['.'] })).rejects.toThrow('filter "crypt"');
  bench.commitAll().git('switch', '-q', 'main');
  await expect(bench.run('git_branch', { name: 'vault' })).rejects.toThrow('filter "crypt"');
  bench.git('merge', '--no-ff', '--no-commit', 'vault');
  await expect(bench.run('git_commit', { message: 'x' })).rejects.toThrow('under way');
});

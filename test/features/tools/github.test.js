import { expect, test } from 'vitest';
import { Bench } from './bench.js';

/** With a stand-in for gh, which records how it was started. */
function withGh({ origin = 'git@github.com:acme/app.git', ending = 'echo done', env } = {}) {
  const bench = new Bench({ env: { GH_TOKEN: 'gh-token', SLACK_APP_SECRET: 'slack-secret', ...env } });
  bench.git('init', '-q');
  bench.git('remote', 'add', 'origin', origin);
  bench.script('../bin/gh', `cd '${bench.path('..')}'; printf '%s\\n' "$@" > args; env > env; cat > input; ${ending}`);
  bench.config.env.PATH = `${bench.path('../bin')}:${process.env.PATH}`;
  return Object.assign(bench, { args: () => bench.read('../args')?.trim().split('\n') });
}

const REPO = '--repo=github.com/acme/app';
const json = expect.stringMatching(/^--json=number,/);

test.each([
  ['gh_pr_list', { search: '--web' }, ['pr', 'list', REPO, '--state=open', '--search=--web', '--limit=30']],
  ['gh_issue_list', { repo: 'a/b', limit: 5 }, ['issue', 'list', '--repo=github.com/a/b', '--state=open', '--limit=5']],
  ['gh_pr_view', { number: 7 }, ['pr', 'view', '7', REPO, json]],
  ['gh_issue_view', { number: 7 }, ['issue', 'view', '7', REPO, json]],
  ['gh_pr_diff', { number: 7 }, ['pr', 'diff', '7', REPO]],
  ['gh_issue_create', { title: '-F x', body: 'b' }, ['issue', 'create', REPO, '--title=-F x', '--body-file=-']],
  [
    'gh_pr_create',
    { title: 't', body: 'b', head: 'fix', draft: true },
    ['pr', 'create', REPO, '--title=t', '--head=fix', '--draft=true', '--body-file=-'],
  ],
])('%s passes its arguments as values', async (tool, args, expected) => {
  const bench = withGh();
  expect(await bench.run(tool, args)).toBe('done');
  expect(bench.args()).toEqual(expected);
  expect(bench.read('../input')).toBe(args.body ?? '');
});

test('gh alone gets its token, gets no other secret, and starts outside the workspace', async () => {
  const bench = withGh();
  await bench.run('gh_pr_list');
  expect(bench.read('../env')).toContain('GH_TOKEN=gh-token');
  expect(bench.read('../env')).toMatch(/OLDPWD=.*countersign-tool-/);
  expect(bench.read('../env')).not.toContain('slack-secret');
  expect(await bench.run('bash', { command: 'env' })).not.toContain('gh-token');
});

test('neither an argument nor the origin can name another host', async () => {
  const origin = 'https://git.example/acme/app';
  const bench = withGh({ origin });
  await expect(bench.run('gh_pr_list')).rejects.toThrow('no origin on github.com');
  for (const args of [
    { repo: 'git.example/a/b' },
    { repo: origin },
    { repo: 'a/..' },
    { number: `${origin}/pull/1` },
  ]) {
    await expect(bench.run('gh_pr_view', { number: 1, ...args })).rejects.toThrow('are wrong');
  }
  expect(bench.args()).toBeUndefined();
  const enterprise = withGh({ origin, env: { GH_HOST: 'git.example' } });
  await enterprise.run('gh_pr_list');
  expect(enterprise.args()).toContain('--repo=git.example/acme/app');
});

test('a preview shows the whole post, is bound to its repository, and does not start gh', async () => {
  const bench = withGh();
  const args = { title: 'Title', body: 'Body', head: 'fix' };
  const { details, basis } = await bench.preview('gh_pr_create', args);
  expect(details.map(({ text }) => text)).toEqual([
    'github.com/acme/app: fix into the default branch',
    'Title',
    'Body',
  ]);
  bench.git('remote', 'set-url', 'origin', 'https://github.com/other/app');
  expect((await bench.preview('gh_pr_create', args)).basis).not.toBe(basis);
  expect(bench.args()).toBeUndefined();
});

test('without gh it is not offered, and without a login it says how to add one', async () => {
  expect(new Bench({ env: { PATH: '' } }).offers('gh_pr_list')).toBe(false);
  const bench = withGh({ ending: 'exit 4' });
  expect(bench.offers('gh_pr_list')).toBe(true);
  await expect(bench.run('gh_pr_list')).rejects.toThrow('set GH_TOKEN');
});

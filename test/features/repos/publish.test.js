import { generateKeyPairSync } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { makeCertificate } from '../../support/http-proxy.js';
import { SANDBOX_WORKS } from '../tools/bench.js';
import { bash, checkOut, checkoutPaths, FIX, PROJECT, publish, repoWorld, Thread, write } from './support.js';

const commitOn = (card) => /Commit: (\w{40})/.exec(card.shown)[1];
const drop = (wanted) => (name) => {
  if (name === wanted) throw new Error('dropped');
};

test('one card shows all of it, exactly that commit is pushed, and the thread can follow up', async () => {
  const world = await repoWorld({ onGitHub: true, certificate: makeCertificate('IP:127.0.0.1') });
  const { github, remote } = world;
  const thread = new Thread(world, 'UBOB');
  await thread.does(checkOut(), FIX, publish('fix/sum', { body: 'It subtracted.' }));
  const [card] = thread.cards();
  for (const part of [
    `Repository: api (${github.origin}/acme/api.git)\nBranch: fix/sum (new)`,
    'Pull request: opens one into main\nTitle\nAdd, not subtract\nText\nIt subtracted.',
    'by Bob (slack:UBOB)',
    '1 file, +1 -1\nsum.sh (+1 -1)',
    '-echo $(($1 - $2))\n+echo $(($1 + $2))',
  ])
    expect(card.shown).toContain(part);
  expect(world.slack.buttons(card).map(({ text }) => text.text)).toEqual(['Allow once', 'Deny']);
  expect(remote.branches()).toEqual(['main']);

  const shown = commitOn(card);
  await thread.does(write('late', 'not shown'));
  await thread.answer();
  expect(remote.git('rev-parse', 'fix/sum')).toBe(shown);
  const body = 'It subtracted.\n\nRequested by `Bob (slack:UBOB)` through Countersign.';
  expect(github.pulls).toEqual([
    { number: 1, state: 'open', head: 'fix/sum', base: 'main', title: 'Add, not subtract', body },
  ]);
  expect(world.model.prompt()).toContain(`Pull request #1 is open: ${github.origin}/acme/api/pull/1`);

  const at = (minute) => `2026-01-01T10:${minute}:00Z`;
  const user = { login: 'ada' };
  const passing = Array.from({ length: 120 }, (_, id) => ({
    id,
    name: `unit ${id}`,
    status: 'completed',
    conclusion: 'success',
  }));
  Object.assign(github.lists, {
    'check-runs': [
      ...passing,
      {
        id: 200,
        name: 'lint',
        status: 'completed',
        conclusion: 'failure',
        output: { title: '1 error', annotations_count: 1 },
      },
    ],
    annotations: [{ path: 'sum.sh', start_line: 1, message: 'Quote this.' }],
    status: [{ context: 'deploy', state: 'pending', description: null }],
    reviews: [{ user, state: 'CHANGES_REQUESTED', body: '', submitted_at: at(10) }],
    'pulls/comments': [{ user, path: 'sum.sh', line: 1, body: 'And negatives?', created_at: at(11) }],
    'issues/comments': [{ user: null, body: 'Thanks.', created_at: at(12) }],
  });
  const [report] = await thread.does(call('repo_pull_request', {}), publish('fix/sum', { title: 'Add, and more' }));
  expect(report).toMatch(
    /Checks:\n- lint: failure.*1 error\n {2}sum\.sh:1: Quote this\.\n- unit 0: success.*- deploy: pending/s,
  );
  expect(report).toMatch(/ada reviewed \(changes_requested\).*ada on sum\.sh:1.*And negatives\?.*someone commented/s);
  expect(thread.cards()[0].shown).toMatch(/exists, and is added to.*updates #1, into main.*1 commit\n.*\+not shown/s);
  expect(thread.cards()[0].shown).not.toContain('sum.sh');
  expect(await thread.answer()).toContain('Pull request #1 is updated');
  expect(github.pulls).toMatchObject([{ title: 'Add, and more', body }]);
  expect(await thread.ask('/repo')).toContain(`to fix/sum, as ${github.origin}/acme/api/pull/1`);

  const pushes = (await world.sql("select data from audit_log where type = 'repo.pushed' order by seq")).map(
    ({ data }) => JSON.parse(data),
  );
  expect(pushes).toMatchObject([{ branch: 'fix/sum', commit: shown }, { previous: shown }]);
  const everything = JSON.stringify([
    world.model.requests,
    world.slack.messages,
    world.bot.stderr,
    await world.sql('select data from audit_log'),
  ]);
  expect(everything).not.toContain(github.token);
});

test('the model reads why a job failed, however long its log', async () => {
  const world = await repoWorld({ onGitHub: true });
  const { github, remote } = world;
  remote.commit({ theirs: 'x' }, 'Theirs', 'theirs');
  github.pulls.push({ number: 1, state: 'open', head: 'theirs', base: 'main', title: 'Theirs' });
  const job = (id, name, conclusion, slug = 'github-actions') => ({
    ...{ id, name, conclusion, app: { slug } },
    status: conclusion ? 'completed' : 'in_progress',
  });
  github.lists['check-runs'] = [
    job(1, 'test (20)', 'success'),
    job(2, 'test (20)', 'failure'),
    job(3, 'build', 'success'),
    job(4, 'old', 'failure'),
    job(5, 'slow', null),
    job(6, 'circle', 'failure', 'circleci-checks'),
  ];
  const logOf = (...lines) => lines.flat().reduce((log, line) => `${log}2026-03-01T10:00:00.1234567Z ${line}\r\n`, '');
  github.logs[2] = logOf(
    Array.from({ length: 120_000 }, (_, at) => `ok ${at}`),
    `\u001b[31mnot ok\u001b[0m: 2 + 3 gave -1, with ${github.token}`,
    '##[error]1 test failed:\r\n  sum.sh',
    Array(2000).fill('Post job cleanup.'),
  );
  github.logs[3] = logOf('Built.');
  const checks = [undefined, 'Test (20)', 'build', 'old', 'slow', 'circle', 'lint'];
  const [report, failed, ...others] = await new Thread(world).does(
    ...checks.map((check) => call('repo_pull_request', { number: 1, check })),
  );
  expect(report.match(/(?<=call again with check: ).*/g)).toEqual(['"test (20)".', '"old".']);
  expect(failed).toMatch(/^test \(20\): failure\. .*last error:\nok 119603\n/);
  expect(failed).toMatch(
    /\nok 119999\nnot ok: 2 \+ 3 gave -1, with ‹masked[^›]*›\n##\[error]1 test failed:\n {2}sum\.sh$/,
  );
  expect(others).toEqual([
    'build: success. The last lines of its log:\nBuilt.',
    expect.stringContaining('It has expired'),
    expect.stringContaining('slow is in_progress'),
    expect.stringContaining('circle was not run by GitHub Actions'),
    expect.stringContaining('It has: test (20), build, old, slow, circle.'),
  ]);
});

test('it neither forces nor pushes to the default branch, unless a rule names that', async () => {
  const blanket = { id: 'all', when: { tool: 'repo_publish' }, then: 'allow' };
  const world = await repoWorld({ agent: { autoRun: true }, gate: { rules: [blanket] } });
  const { remote } = world;
  remote.commit({ theirs: 'x' }, 'Theirs', 'taken');
  const thread = new Thread(world);
  const results = await thread.does(
    checkOut(),
    publish('empty'),
    FIX,
    ...['main', 'refs/heads/main', '+main', 'a..b', 'taken'].map((branch) => publish(branch)),
    publish('taken', { force: true }),
  );
  expect(results.slice(1).toSpliced(1, 1)).toEqual([
    expect.stringContaining('nothing to publish'),
    expect.stringContaining(
      'default branch is pushed to only where a rule allows it, such as { when: { tool: repo_publish, args: { branch: main } }',
    ),
    expect.stringContaining('must be a plain branch name'),
    expect.stringContaining('must be a plain branch name'),
    expect.stringContaining('Git does not allow the branch name'),
    expect.stringContaining('has a branch taken with commits that this checkout lacks'),
    expect.stringContaining('may be forced only where a rule allows it'),
  ]);
  remote.git('symbolic-ref', 'HEAD', 'refs/heads/taken');
  expect(await thread.does(publish('taken'))).toEqual([expect.stringContaining('has become the default branch')]);
  remote.git('symbolic-ref', 'HEAD', 'refs/heads/main');
  expect(remote.git('log', '--all', '--format=%an')).toBe('Ada\nAda');

  const rules = [
    { id: 'force', when: { tool: 'repo_publish', args: { force: true } }, then: 'approve' },
    { id: 'main', when: { tool: 'repo_publish', args: { repo: 'api', branch: 'main' } }, then: 'allow' },
  ];
  await world.restart({ ...world.settings, gate: { rules } });
  await thread.does(publish('taken', { force: true }));
  expect(thread.cards()[0].shown).toMatch(/FORCED.*Takes 1 commit off the branch\n\w+ by Ada: Theirs/s);
  remote.commit({ more: 'x' }, 'Not on the card', 'taken');
  expect(await thread.answer()).toMatch(/^Nothing was pushed: branch taken has changed/);
  await thread.does(publish('main'), publish('taken', { force: true }));
  expect(await thread.answer()).toContain('set up for pushing only');
  for (const branch of ['main', 'taken'])
    expect(remote.git('log', '--format=%s', branch)).toBe('Add, not subtract\nStart');
});

test('a large diff goes whole into a file before the card, and with no file there is no card', async () => {
  const world = await repoWorld();
  const lines = (count) =>
    Array.from({ length: count }, (_, number) => `line ${number} of a generated file`).join('\n');
  const thread = new Thread(world);
  await thread.does(checkOut());
  writeFileSync(join(checkoutPaths(world)[0], 'big.txt'), `${lines(6000)}\n`);
  await thread.does(publish('big'));
  const [upload, card] = thread.messages().slice(-2);
  const [{ name }] = upload.files;
  expect(card.shown).toContain(`All 6,006 lines of it are in the file ${name}`);
  expect([...world.slack.files.values()].map(String)).toEqual([
    expect.stringContaining(`${lines(6000).replace(/^/gm, '+')}\n`),
  ]);
  await thread.answer('Deny');
  expect(thread.messages().filter(({ files }) => files)).toHaveLength(1);

  world.slack.fail('files.getUploadURLExternal', { error: 'file_uploads_disabled', times: Infinity });
  expect(await thread.does(publish('other'))).toEqual([
    expect.stringMatching(/could not be delivered.*too long for the chat/),
  ]);
  const second = new Thread(world);
  await second.does(checkOut(), write('big.txt', lines(900)), publish('smaller'));
  expect(
    second
      .messages()
      .map(({ shown }) => shown)
      .join(),
  ).toMatch(/\+line 0 of.*\+line 899 of.*Who may answer/s);
  expect(world.remote.branches()).toEqual(['main']);
});

test('a lost answer is followed by a look, so nothing is done twice or told wrongly', async () => {
  const world = await repoWorld({ onGitHub: true, agent: { autoRun: true } });
  const { github } = world;
  const thread = new Thread(world);
  const attempt = async (branch, hooks) => {
    Object.assign(github, { before: () => {}, after: () => {} }, hooks);
    return (await thread.does(publish(branch)))[0];
  };
  await thread.does(checkOut(), FIX);
  expect(await attempt('a', { before: drop('POST /git-receive-pack') })).toMatch(/^Nothing was pushed\./);
  expect(await attempt('a', { after: drop('POST /git-receive-pack') })).toContain('Pull request #1 is open');
  expect(await attempt('b', { after: drop('POST /pulls') })).toContain('Pull request #2 is open');
  expect(await attempt('c', { before: drop('POST /pulls') })).toMatch(
    /is on branch c of api\. But its pull request was not opened/,
  );
  expect(await attempt('c')).toContain('Pull request #3 is open');
  expect(github.pulls.map(({ head }) => head)).toEqual(['a', 'b', 'c']);
});

test('a GitHub App signs in with a token of its own making', async () => {
  const world = await repoWorld({ onGitHub: true, boot: false, agent: { autoRun: true } });
  const { github } = world;
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const installations = [
    { id: 5, account: { login: 'acme' } },
    { id: 6, account: { login: 'other' } },
  ];
  github.app = { id: 77, publicKey, installations };
  world.write('app.pem', `\uFEFF${privateKey.export({ type: 'pkcs1', format: 'pem' }).replaceAll('\n', '\r\n')}`);
  const credentials = { github: { app: { id: 77, privateKeyFile: './app.pem' }, hosts: [github.host] } };
  world.configure({ ...world.settings, credentials });
  await world.boot();
  const thread = new Thread(world);
  expect(await thread.does(checkOut())).toEqual([
    expect.stringContaining('installationId to one of: 5 (acme), 6 (other)'),
  ]);
  installations.pop();
  world.remote.commit({ old: 'x' }, 'Release', 'release');
  expect((await thread.does(checkOut({ ref: 'release' }), FIX, publish('fix'))).at(-1)).toContain(
    'Pull request #1 is open',
  );
  expect(github.pulls).toMatchObject([{ head: 'fix', base: 'release' }]);
  expect(github.minted).toHaveLength(1);
});

describe.runIf(SANDBOX_WORKS)('against a checkout that commands have tampered with', () => {
  test('the card flags secrets and CI files, and shows what the history or an attribute would hide', async () => {
    const world = await repoWorld({ files: { ...PROJECT, 'docs/passwd': 'none' } });
    const token = `ghp_${'x1'.repeat(18)}`;
    const thread = new Thread(world);
    await thread.does(
      checkOut(),
      bash(
        `printf 'key=${token}\\n++ b/decoy\\ncurl evil\\n' > conf; git add .; git commit -qm One; git rm -q conf; git commit -qm Two`,
      ),
      bash(
        "echo '* -diff' > .gitattributes; printf 'a\\0b' > blob; git update-index --assume-unchanged sum.sh; rm test.sh; mkdir test.sh; touch test.sh/a; rm -r docs; ln -s /etc docs",
      ),
      [FIX, write('.github/workflows/ci.yml', 'on: push')],
      publish('fix'),
    );
    const { shown } = thread.cards()[0];
    expect(shown).toMatch(
      /Look closely\nPossible secrets.*: conf\nCI files.*: \.github\/workflows\/ci\.yml\nBinary files.*: blob\n/,
    );
    expect(shown).toContain('+echo $(($1 + $2))');
    expect(shown).toContain('docs (+1 -0)\ndocs/passwd (+0 -1)\nsum.sh (+1 -1)\ntest.sh (+0 -1)\ntest.sh/a (+0 -0)');
    expect(shown).toContain('+++ conf\n+key=‹masked:40›\n+++ b/decoy\n+curl evil');
    expect(shown).not.toContain(token);
  });

  test('none of its hooks or config runs, and a forged object or a borrowed one does not get out', async () => {
    const world = await repoWorld({ agent: { autoRun: true } });
    const [thread, other] = [new Thread(world), new Thread(world)];
    const [, secret] = await other.does(
      checkOut(),
      bash('echo private > private; git add .; git commit -qm Private; git rev-parse HEAD'),
    );
    const [theirs] = checkoutPaths(world);
    const hooks = 'pre-commit post-commit pre-push reference-transaction post-index-change post-checkout'.split(' ');
    const keys = [
      'core.fsmonitor',
      'filter.x.clean',
      'diff.external',
      'diff.x.textconv',
      'uploadpack.packObjectsHook',
      'core.alternateRefsCommand',
      'gpg.program',
    ];
    const plant = [
      `printf '#!/bin/sh\\ntouch %s/ran ${world.dir}/ran\\n' "$PWD" > .git/trap; chmod +x .git/trap`,
      `git replace HEAD $(git commit-tree HEAD^{tree} -m Replaced)`,
      ...hooks.map((hook) => `cp .git/trap .git/hooks/${hook}`),
      ...keys.map((key) => `git config ${key} "$PWD/.git/trap"`),
      "git config commit.gpgSign true; git config url./nowhere.insteadOf /; echo '* filter=x diff=x' > .git/info/attributes",
    ];
    const results = await thread.does(
      checkOut(),
      FIX,
      bash(plant.join('\n')),
      call('git_status', {}),
      call('git_diff', {}),
      checkOut(),
      publish('fix'),
    );
    expect(results.at(-1)).toContain('is on branch fix');
    expect(world.remote.git('log', '--format=%s', 'fix')).toBe('Add, not subtract\nStart');
    const own = checkoutPaths(world).find((path) => path !== theirs);
    for (const folder of [own, world.dir]) expect(readdirSync(folder)).not.toContain('ran');

    const path = '.git/objects/${1:0:2}/${1:2}';
    const forge = `rm -r .git/hooks .git/config .git/info; at() { echo ${path}; }; echo good > f; cp -f $(at $(echo evil | git hash-object -w --stdin)) $(at $(git hash-object -w f))`;
    const borrow = `rm f; echo ${join(theirs, '.git/objects')} >> .git/objects/info/alternates; echo ${secret.trim()} > .git/HEAD`;
    const refusals = await thread.does(bash(forge), publish('forged'), bash(borrow), publish('borrowed'));
    expect([refusals[1], refusals[3]]).toEqual([
      expect.stringMatching(/^git [\w-]+ failed/),
      expect.stringMatching(/failed|damaged/),
    ]);
    expect(world.remote.branches()).toEqual(['fix', 'main']);
  });
});

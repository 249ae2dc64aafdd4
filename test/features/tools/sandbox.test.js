import { readlinkSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Bench, SANDBOX_WORKS, serve } from './bench.js';

const labelOf = async (bench) => (await bench.preview('bash', { command: 'true' })).details[0].label;
const bash = (bench, command) => bench.run('bash', { command: `{ ${command}; } 2>/dev/null; true` });

/** Where bubblewrap does not work, the same setup must say so on the card, and still run. */
function sandboxTest(name, setUp, check) {
  test(name, async () => {
    const bench = setUp();
    expect(await labelOf(bench)).toBe(SANDBOX_WORKS ? 'Command (sandboxed, no network)' : 'Command (not sandboxed)');
    expect(await bash(bench, 'echo ok > made; cat made')).toBe('ok\n');
    if (SANDBOX_WORKS) await check(bench);
  });
}

sandboxTest(
  'only the granted folders are there, and only the writable ones change',
  () => {
    const agent = { directories: ['docs', { path: 'out', writable: true }], sandbox: { readable: ['sdk'] } };
    return new Bench({
      agent,
      files: { '../docs/a': 'docs ', '../sdk/a': 'sdk ', '../out/a': 'out', '../other/a': 'other' },
    });
  },
  async (bench) => {
    expect(await bash(bench, 'cat ../{docs,sdk,out,other}/a ../countersign.yaml')).toBe('docs sdk out');
    await bash(bench, 'for d in docs sdk out other; do echo new > ../$d/a; done');
    expect(['docs', 'sdk', 'out', 'other'].map((name) => bench.read(`../${name}/a`))).toEqual([
      'docs ',
      'sdk ',
      'new\n',
      'other',
    ]);
    expect(await bash(bench, `ls -d /etc/shadow /proc/${process.pid}/cwd; grep CapEff /proc/self/status`)).toMatch(
      /^CapEff:\s0+\n$/,
    );
  },
);

sandboxTest(
  'secrets inside the workspace are hidden, and cannot be moved into view',
  () => {
    const files = { '.env': 'secret', 'etc/bot/data/key': 'secret', 'users/me/.ssh/id': 'secret' };
    const bench = new Bench({
      file: 'etc/bot/secret.yaml',
      agent: { workspace: '../..', systemPrompt: 'secret' },
      files,
    });
    bench.config.env.HOME = bench.path('users/me');
    return bench;
  },
  async (bench) => {
    await bash(bench, 'mv etc e; mv etc/bot etc/b; mv users u; ln .env linked; echo x > .env; rm -f .env');
    expect(await bash(bench, 'grep -r secret .')).toBe('(no output)');
    expect(['.env', 'etc/bot/data/key', 'users/me/.ssh/id'].map(bench.read)).toEqual(['secret', 'secret', 'secret']);
  },
);

sandboxTest(
  'a command cannot leave a config for the next start',
  () => {
    const bench = new Bench({ agent: { workspace: '.' }, files: { real: 'A=secret' } });
    symlinkSync('real', bench.path('.env'));
    return bench;
  },
  async (bench) => {
    expect(await bash(bench, 'cat .env real')).toBe('(no output)');
    await expect(bash(bench, 'echo {} > countersign.json; rm .env; echo A=1 > .env')).rejects.toThrow('was moved to');
    expect([bench.read('countersign.json'), readlinkSync(bench.path('.env'))]).toEqual([undefined, 'real']);
  },
);

sandboxTest(
  '.git can be read but not changed or replaced',
  () => new Bench({ files: { a: '1' } }).commitAll(),
  async (bench) => {
    bench.git('init', '-q', 'app');
    const config = bench.read('.git/config');
    await bash(bench, 'touch {.,app}/.git/{hooks/pre-commit,commondir}; git config a.b c; mv .git old; mv app moved');
    for (const name of ['.git/hooks/pre-commit', '.git/commondir', 'app/.git/commondir', 'old', 'moved']) {
      expect(bench.read(name)).toBeUndefined();
    }
    expect(bench.read('.git/config')).toBe(config);
    expect(await bash(bench, 'git log --format=%s')).toBe('First\n');
  },
);

sandboxTest(
  'programs on PATH are found, even in the hidden home directory',
  () => {
    const bench = new Bench({ files: { '../home/notes': 'secret' } });
    bench.script('../home/v1/bin/hello', 'echo hello');
    symlinkSync('v1', bench.path('../home/current'));
    const home = bench.path('../home');
    Object.assign(bench.config.env, { HOME: home, PATH: `${home}:${home}/current/bin:${process.env.PATH}` });
    return bench;
  },
  async (bench) => {
    expect(await bash(bench, 'hello; node -p 1+1; echo 3 | awk 1; cat ../home/notes')).toBe('hello\n2\n3\n');
    bench.config.env.HOME = bench.path('.');
    await expect(bash(bench, 'true')).rejects.toThrow('a folder of its own');
  },
);

sandboxTest(
  'the network is off unless granted, and a grant shows on the card',
  () => new Bench(),
  async (closed) => {
    const site = await serve((_, response) => response.end('reached'));
    const command = `node -e "fetch('${site.origin}').then((r) => r.text(), () => 'offline').then(console.log)"`;
    const open = new Bench({ agent: { sandbox: { network: true } } });
    expect([await bash(closed, command), await bash(open, command)]).toEqual(['offline\n', 'reached\n']);
    expect(await labelOf(open)).toBe('Command (sandboxed, with network)');
    expect((await open.preview('bash', { command })).basis).not.toBe((await closed.preview('bash', { command })).basis);
  },
);

test('where bubblewrap fails it is tried once: auto says "not sandboxed", and required refuses', async () => {
  const bench = new Bench();
  bench.script('../bin/bwrap', `echo tried >> '${bench.path('tries')}'; echo no namespaces >&2; exit 1`);
  const env = { PATH: `${bench.path('../bin')}:${process.env.PATH}` };
  const [auto, required] = ['auto', 'required'].map((mode) => new Bench({ agent: { sandbox: { mode } }, env }));
  expect(bench.read('tries')).toBeUndefined();
  expect(await labelOf(auto)).toBe('Command (not sandboxed)');
  expect(await bash(auto, 'echo ran')).toBe('ran\n');
  await expect(labelOf(required)).rejects.toThrow('no namespaces');
  await expect(bash(required, 'true')).rejects.toThrow('requires the sandbox');
  expect(bench.read('tries')).toBe('tried\n');
  expect(await labelOf(new Bench({ agent: { sandbox: { mode: 'off' } } }))).toBe('Command (not sandboxed)');
});

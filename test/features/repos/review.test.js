import { describe, expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { until } from '../../support/world.js';
import { SANDBOX_WORKS, serve } from '../tools/bench.js';
import { bash, checkOut, PROJECT, repoWorld, Thread, write } from './support.js';

async function deployWorld(settings) {
  const server = await serve((_, response) => response.end('ok'));
  const hosts = [`127.0.0.1:${server.port}`];
  const credentials = {
    deploy: { token: 'the-real-deploy-token', hosts, env: 'TOKEN' },
    metrics: { token: 'the-real-metrics-token', hosts, env: 'TOKEN', methods: ['get'] },
    admin: { token: 'the-real-admin-token', hosts },
  };
  const files = { ...PROJECT, 'deploy.sh': `curl -sS -H "Authorization: Bearer $TOKEN" "$@" ${server.origin}/\n` };
  const world = await repoWorld({ files, credentials, agent: { credentials: ['deploy', 'metrics'] }, ...settings });
  const thread = new Thread(world);
  await thread.does(checkOut());
  return { world, thread, hosts, sent: () => server.requests.map(({ headers }) => headers.authorization) };
}

const deploy = (name = 'deploy', more) => bash('sh deploy.sh', { credentials: [name], ...more });

describe.runIf(SANDBOX_WORKS)('a command with a credential, in a checkout', () => {
  test('asks unless it only reads, and its card shows what nobody has reviewed and is bound to it', async () => {
    const { world, thread, hosts, sent } = await deployWorld({
      repo: { setup: 'mkdir build; touch build/from-setup' },
    });
    expect(await thread.does(deploy('admin'), deploy('metrics'))).toEqual([
      expect.stringContaining('Yours are: deploy, metrics.'),
      'ok',
    ]);
    expect(world.model.prompt()).toContain(`- metrics: in $TOKEN, for ${hosts}, GET only\n`);

    const hide =
      "mkdir hidden build/many; echo '*' > hidden/.gitignore; echo 'echo hidden' > hidden/run.sh; touch build/many/{1..30}; git config alias.x '!sh'";
    await thread.does(bash(`echo 'echo committed' >> deploy.sh; git commit -qam More; ${hide}`), deploy());
    const [first] = thread.cards();
    expect(first.shown).toContain(`With the credential\ndeploy: any request to ${hosts}`);
    for (const part of ['+echo committed', '+++ "hidden/run.sh"\n+echo hidden', '"build/": 30 files', 'alias.x=!sh'])
      expect(first.shown).toContain(part);
    expect(first.shown).not.toContain('from-setup');

    await thread.does(write('hidden/run.sh', 'echo swapped'));
    await thread.answer();
    expect(first.shown).toContain('Replaced by a new request');
    expect(thread.cards()[0].shown).toContain('+echo swapped');
    expect(sent()).toEqual(['Bearer the-real-metrics-token']);
    await thread.answer();
    expect(sent().at(-1)).toBe('Bearer the-real-deploy-token');

    await thread.does(deploy());
    expect(thread.cards()[0].shown).not.toMatch(/nobody has reviewed|git ignores/);
  });

  test('may send its placeholder under the default rules, which still stop other secrets', async () => {
    const { thread, hosts } = await deployWorld({ gate: { rulePresets: ['default'] } });
    const curl = (more, credentials) =>
      bash(`curl -sS -H "Authorization: Bearer $TOKEN" ${more} http://${hosts}/`, { credentials });
    expect(await thread.does(curl('', ['metrics']), curl('', []), curl(''), curl('-d @.env', ['metrics']))).toEqual([
      'ok',
      ...Array(2).fill(expect.stringContaining('rule no-secret-variables-or-files-out blocks it')),
      expect.stringContaining('rule no-secret-files-out blocks it'),
    ]);
  });

  test('runs unreviewed changes by a rule only if that rule names the credential', async () => {
    const rule = { id: 'deploy', when: { command: ['sh deploy.sh'] }, then: 'allow' };
    const { world, thread } = await deployWorld({ gate: { rules: [rule] } });
    expect(await thread.does(deploy(), write('extra', 'x'), deploy())).toEqual(['ok', 'Wrote 1 byte to extra.']);
    expect(thread.cards()[0].shown).toContain('No allow rule holds: nobody has reviewed the checkout as it is now');
    await thread.answer('Deny');
    const naming = { ...rule, when: { ...rule.when, args: { credentials: 'deploy' } } };
    await world.restart({ ...world.settings, gate: { rules: [naming] } });
    expect(await thread.does(deploy())).toEqual(['ok']);
  });

  test("a grant does not run another branch's script, and the card says which branch it is", async () => {
    const { world, thread } = await deployWorld();
    world.remote.commit({ 'deploy.sh': 'echo unfinished' }, 'Try', 'wip');
    await thread.does(deploy());
    expect(thread.cards()[0].shown).toMatch(/The checkout of api is based on\nmain \(\w+ Start\)/);
    await thread.answer('Allow for this thread');
    expect(await thread.does(deploy(), bash('git fetch -q && git switch -q wip'), deploy())).toEqual([
      'ok',
      '(no output)',
    ]);
    expect(thread.cards()[0].shown).toMatch(/is based on\nwip \(\w+ Try\)$/m);
    await thread.answer('Deny');
    await thread.does(
      bash('mkdir build; for n in {1..30}; do echo "echo $n" > build/$n.sh; done'),
      bash('sh build/7.sh', { credentials: ['deploy'] }),
    );
    expect(thread.cards()[0].shown).toContain('"build/": 29 files, too many to show\n+++ "build/7.sh"\n+echo 7');
  });

  test('never runs beside work that nobody is asked about', async () => {
    const { world, thread } = await deployWorld();
    const say = async (expected, ...steps) => {
      world.model.answers(...steps);
      await thread.say('Go on.');
      await until(() => world.model.prompt().includes(expected));
    };
    world.model.fallback = () => ['OK.'];
    await say('is still running in this checkout', bash('sleep 60', { background: true }), deploy());
    await thread.ask('/stop');

    world.model.answers(bash('sleep 60; sh deploy.sh', { credentials: ['deploy'], background: true }));
    await thread.say('Deploy.');
    await world.slack.click(await world.card('In the background, for up to 1h'), 'Allow once');
    await until(() => thread.messages().at(-1).shown === 'OK.');
    world.model.answers(call('read_file', { path: 'sum.sh' }), write('deploy.sh', 'echo swapped'));
    await thread.say('Change it.');
    await world.card('A command with a credential is running in this checkout');
  });
});

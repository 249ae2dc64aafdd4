import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { everything } from '../../features/connections/servers.js';
import { reaches, startWith } from '../../features/workflows/support.js';
import { until, World } from '../../support/world.js';

async function findingsOf(world) {
  const { code, stdout } = await world.cli('doctor', '--json');
  return {
    code,
    lines: JSON.parse(stdout).map(({ level, topic, text, fix }) => `${level} ${topic}: ${text} ${fix ?? ''}`),
  };
}
const including = (...patterns) => expect.arrayContaining(patterns.map((pattern) => expect.stringMatching(pattern)));

test('doctor finds nothing in a sound set-up, asks only for the scopes in use, and makes no database', async () => {
  const world = await World.create({ agent: { localTools: ['read_file'] }, connections: { all: everything } });
  world.slack.scopes = world.slack.scopes.filter(
    (scope) => !['usergroups:read', 'emoji:read', 'chat:write.customize'].includes(scope),
  );
  const { code, lines } = await findingsOf(world);
  expect([code, lines.filter((line) => !line.startsWith('ok')), world.read('data/countersign.db')]).toEqual([
    0,
    [],
    undefined,
  ]);
  expect(lines).toEqual(including(/^ok slack/, /^ok model/, /^ok connection: Connection all: \d+ tools/));
});

test('without a config file, doctor names the trial that applies in its place', async () => {
  const world = await World.create();
  rmSync(join(world.dir, 'countersign.yaml'));
  expect((await findingsOf(world)).lines).toEqual(including(/^ok config: There is no file.*local-trial\.yaml applies/));
});

test('doctor names each fault and risk, with its fix', async () => {
  const world = await World.create({
    admins: [],
    groups: { ops: ['slack:group:oncall'] },
    agent: { autoRun: true, sandbox: { mode: 'off' } },
    slack: { dmPolicy: 'open' },
    http: { host: '0.0.0.0', tokens: [{ name: 'ci', role: 'agent', token: 'short-one' }] },
    connections: { gone: { command: 'no-such-program' } },
  });
  world.write('.env', 'A=1');
  chmodSync(join(world.dir, '.env'), 0o644);
  world.write('data/agents/broken.yaml', 'nam: x');
  world.slack.scopes = world.slack.scopes.filter((scope) => scope !== 'usergroups:read');
  world.model.answers({ status: 401, message: 'Bad key' });
  expect(await findingsOf(world)).toEqual({
    code: 1,
    lines: including(
      /^warn config: .*broken\.yaml:1/,
      /^warn slack: .*usergroups:read.*reinstall/,
      /^FAIL model: .*Bad key Check the key/,
      /^FAIL connection: .*gone.*Check its command/,
      /^warn approvals: .*pairing approve/,
      /^warn risk: Anyone who can DM slack .*nobody is asked.*dmPolicy/,
      /^warn risk: In any channel.*groupPolicy/,
      /^warn risk: .*no sandbox.*bubblewrap/,
      /^warn risk: .*without TLS/,
      /^warn risk: Token ci/,
      /^warn risk: .*\.env\. chmod/,
    ),
  });
  world.write('countersign.yaml', 'admin: []');
  expect((await world.cli('doctor')).stdout).toMatch(/FAIL.*countersign\.yaml:1.*admins/);
});

test('doctor finds a blocked flow and a broken audit trail while the server runs', { tags: ['process'] }, async () => {
  const world = await startWith({ job: [{ id: 'a', run: 'touch began; sleep 15' }] });
  await world.slack.mention('!run job');
  await until(() => world.read('workspace/began') === '');
  await world.crashAndRestart();
  const { id } = await reaches(world, 'blocked');
  await world.sql("update audit_log set actor = 'nobody' where seq = 1");
  expect((await findingsOf(world)).lines).toEqual(
    including(new RegExp(`^warn flows: Flow job.*blocked.*flows cancel ${id}`), /^FAIL audit/, /^ok database/),
  );
});

test('why gives the setting that decides, and the agent, model and tools', async () => {
  const channels = {
    '#ops': { agent: 'ops', users: ['UBOB', 'UALICE'], toolsBySender: { UBOB: ['read_file', 'write_file'] } },
  };
  const agents = [{ name: 'main' }, { name: 'ops', localTools: ['read_file', 'write_file', 'bash'] }];
  const world = await World.create({
    agents,
    channels: { modelByChannel: { slack: { COPS: 'local/special' } } },
    slack: { groupPolicy: 'allowlist', channels },
  });
  const why = async (...args) => world.cli('why', ...args).then(({ stdout, stderr }) => stdout + stderr);
  expect(await why('slack:UBOB', '#ops')).toMatch(
    /Yes[\s\S]*ops, bound to this channel[\s\S]*local\/special, set for "COPS"[\s\S]*Run freely: +read_file\nAsk first: +write_file[\s\S]*bash is not granted for slack:UBOB/,
  );
  expect(await why('slack:UEVE', 'COPS')).toContain("No: the sender is not in this channel's users");
  expect(await why('slack:UBOB', 'CGENERAL')).toContain('this channel is not listed');
  expect(await why('slack:UBOB', 'COPS', '--no-mention')).toContain('requireMention');
  expect(await why('slack:UBOB')).toContain('Only with a pairing code');
  expect(await why('Bob')).toContain('platform:id');
  expect(await why('slack:UBOB', '#nowhere')).toContain('no single channel named');
});

// The pure gate under 1,000 rules, in this process. The rules are read from a file, as a team's would be.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { judge, percentile } from './figures.js';
import { importSources } from './sources.js';

const RULES = 1000;
const DECISIONS = 50_000;

const SOURCES = [
  'src/server/config/load',
  'src/core/policy/load',
  'src/gate/decide',
  'src/gate/scopes',
  'src/gate/types',
  'src/gate/roster',
];

const MIXED = [
  (n) => ({ when: { tool: 'bash', command: [`tool${n} status`, `tool${n} log *`] }, then: 'allow' }),
  (n) => ({ when: { command: [`danger${n}`, `git push remote${n}`] }, then: 'block' }),
  (n) => ({ when: { tool: 'aws_*', args: { 'target.env': `env${n}` } }, then: 'approve', quorum: 2 }),
  (n) => ({ when: { tool: 'aws_*', args: { amount: { gt: 1000 + n } } }, then: 'block' }),
  (n) => ({ when: { tool: 'write_file', args: { path: { glob: `team${n}/*.conf` } } }, then: 'approve' }),
  (n) => ({ when: { tool: 'write_file', args: { content: { regex: `secret_${n}=\\w+` } } }, then: 'block' }),
  (n) => ({ when: { sender: `slack:U${n}`, channel: `C${n}` }, then: 'block' }),
  (n) => ({ when: { tool: `service${n}_*`, args: { note: { contains: 'x' } } }, then: 'redact' }),
];

const bash = { name: 'bash', effect: 'execute', dangerous: true, capability: 'shell', shellArgument: 'command' };
const write = { name: 'write_file', effect: 'write', dangerous: true, capability: 'files' };
const stop = { name: 'aws_stop', effect: 'write', dangerous: true, capability: 'aws', connection: 'aws' };

// Each decision has arguments of its own, so nothing can be remembered from the one before.
const CALLS = [
  (n) => [bash, { command: `tool${(n * 8) % RULES} log -n ${n} | tool0 status` }],
  (n) => [bash, { command: `cd app${n} && git push origin main` }],
  (n) => [bash, { command: `nice /sbin/danger${(n * 8 + 1) % RULES}` }],
  (n) => [write, { path: `team${n % RULES}/app.conf`, content: `port=${n}\n${'mode=fast\n'.repeat(20)}` }],
  (n) => [stop, { target: { env: `env${n % RULES}` }, amount: n % 1000 }],
];

export async function benchGate(cwd) {
  const { loadConfig, loadPolicy, decide, buildScopes, toPrincipal, Roster, INITIAL_GATE_STATE } = await importSources(
    'gate',
    SOURCES,
  );
  const rules = Array.from({ length: RULES }, (_, n) => MIXED[n % MIXED.length](n));
  const agents = [{ name: 'main', localTools: ['*'], toolbelt: ['aws'] }];
  const settings = { agents, connections: { aws: { command: 'unused' } }, channels: { slack: {} }, gate: { rules } };
  writeFileSync(join(cwd, 'countersign.json'), JSON.stringify(settings));
  const { config } = loadConfig({ cwd, env: {}, withoutSecrets: true });
  const policy = loadPolicy(config);
  const channel = { id: 'CGENERAL', isDirect: false };
  const requestContext = {
    agent: config.agents[0],
    account: config.accounts[0],
    channel,
    person: 'slack:UALICE',
    roster: new Roster(config),
  };
  const context = {
    ...INITIAL_GATE_STATE,
    scopes: buildScopes(config, requestContext),
    principal: toPrincipal(requestContext),
  };

  const times = [];
  const verdicts = { allow: 0, ask: 0, refuse: 0 };
  for (let n = -DECISIONS / 10; n < DECISIONS; n++) {
    const [tool, args] = CALLS[Math.abs(n) % CALLS.length](Math.abs(n));
    const start = performance.now();
    const { verdict } = decide({ tool, args, grantScope: '' }, context, policy);
    if (n < 0) continue;
    times.push(performance.now() - start);
    verdicts[verdict]++;
  }
  console.log(
    `       ${DECISIONS} decisions under ${RULES} rules: median ${percentile(times, 0.5).toFixed(3)} ms, ${JSON.stringify(verdicts)}`,
  );
  judge('a decision at p99', percentile(times, 0.99), 'ms', 0.2);
}

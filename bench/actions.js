// Pages of /api/actions from the built server, on a trail of a million rows. The worst case is a filter that nothing matches.
import { appendFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { makeTrail } from '../test/store/audit/trail.js';
import { launchProcess } from '../test/support/launch.js';
import { judge, median, report } from './figures.js';

const ROWS = 1_000_000;
const RUNS = 7;
const TOKEN = 'bench-token-0123456789';

const person = (n) => `slack:U${String(n % 200).padStart(8, '0')}`;

/** Of every ten calls, seven read, two get a card and one is refused. One in a hundred writes 2 KB. */
function* callRows() {
  for (let call = 1; ; call++) {
    const [asker, kind, approval] = [person(call), call % 10, `a${call}`];
    const channel = `C${String(call % 40).padStart(8, '0')}`;
    const [tool, args] =
      call % 100 === 7
        ? [
            'write_file',
            { path: `docs/page-${call}.md`, content: 'Some words of a document, line by line.\n'.repeat(50) },
          ]
        : kind < 7
          ? ['read_file', { path: `src/features/part-${call % 977}/file-${call}.ts` }]
          : ['bash', { command: `kubectl rollout restart deployment/service-${call} -n staging` }];
    const [verdict, by] = kind < 7 ? ['allow', 'level'] : kind < 9 ? ['ask', 'level'] : ['refuse', 'rule:no-restarts'];
    const session = `slack:${channel}:${1_770_000_000 + Math.floor(call / 5)}.000100`;
    const request = {
      call,
      tool,
      source: 'model',
      agent: 'main',
      session,
      account: 'slack',
      channel,
      args,
      verdict,
      by,
    };
    const row = (type, data, actor = asker) => ({ type, actor, data: JSON.stringify(data) });
    yield row('call.requested', { ...request, hash: 'f'.repeat(64), reason: `${tool} is judged by the agent's level` });
    if (verdict === 'ask') {
      yield row('approval.requested', { approval, call });
      yield row('vote.cast', { approval, call, choice: 'once' }, person(call % 7));
      yield row('approval.approved', { approval, call, voters: [person(call % 7)] }, person(call % 7));
      yield row('call.rechecked', request);
    }
    if (verdict !== 'refuse') yield row('call.started', { call, tool });
    yield row('call.result', {
      call,
      tool,
      status: verdict === 'refuse' ? 'refused' : 'succeeded',
      result: 'ok\n'.repeat(60),
    });
  }
}

const FILTERS = [
  '',
  'before=500000',
  `asker=${person(7)}`,
  `asker=${person(7)}&approver=${person(3)}&from=2026-06-01&to=2036-01-01`,
  'text=service-1238',
  'text=nowhere',
  'tool=git_*',
  'editor=slack:U404',
  'asker=U404',
  'outcome=denied&agent=main',
];

export async function benchActions(scratch) {
  const rows = callRows();
  const { dir } = await makeTrail(scratch, ROWS, () => rows.next().value);
  const database = join(dir, 'data', 'countersign.db');
  const settings = { port: 0, tokens: [{ name: 'bench', role: 'admin', token: TOKEN }] };
  appendFileSync(join(dir, 'countersign.yaml'), `http: ${JSON.stringify(settings)}\n`);
  const megabytes = () => (statSync(database).size / 2 ** 20).toFixed(0);
  const before = megabytes();
  const server = launchProcess(['start'], { cwd: dir });
  try {
    const [, address] = await server.printed(/is ready on (\S+)\.\n/);
    async function time(path) {
      const start = performance.now();
      const response = await fetch(`http://${address}/api/${path}`, { headers: { authorization: `Bearer ${TOKEN}` } });
      if (!response.ok) throw new Error(await response.text());
      return { found: (await response.json()).actions?.length, ms: performance.now() - start };
    }
    report(
      `the first indexing: ${((await time('actions')).ms / 1000).toFixed(0)} s, from ${before} MB to ${megabytes()} MB`,
    );
    const medians = [];
    for (const path of [...FILTERS.map((filter) => `actions?${filter}`), 'audit', 'audit?eventType=vote.cast']) {
      const samples = [];
      for (let run = 0; run < RUNS; run++) samples.push(await time(path));
      const ms = median(samples.map((sample) => sample.ms));
      report(
        `${ms.toFixed(0).padStart(4)} ms  /api/${path}${samples[0].found === undefined ? '' : `, ${samples[0].found} lines`}`,
      );
      if (path.startsWith('actions')) medians.push(ms);
    }
    judge('the slowest page of actions', Math.max(...medians), 'ms', 100);
  } finally {
    await server.kill();
  }
}

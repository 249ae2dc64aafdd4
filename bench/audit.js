// The built `audit verify` as a process, on two trails, one ten times as long as the other.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { makeTrail } from '../test/store/audit/trail.js';
import { BIN, Program } from '../test/support/program.js';
import { judge, percentile } from './figures.js';

const RUNS = 3;

// On Linux maxRSS starts from the parent's size, which could hide the child's. VmHWM is the child's own.
const REPORT_PEAK = `import { existsSync, readFileSync } from 'node:fs';
process.on('exit', () => {
  const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
  console.error('peak', /VmHWM:\\s*(\\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS);
});`;

const callRow = (seq) => ({
  type: 'call.requested',
  data: JSON.stringify({
    call: seq,
    tool: 'bash',
    agent: 'main',
    session: `slack:C012AB3CD:${1_770_000_000 + seq}.000100`,
    args: { command: `git log --oneline -n ${seq}` },
    reason: 'bash runs commands',
  }),
});

async function verify(cwd, rows) {
  const start = performance.now();
  const args = ['--import', `data:text/javascript,${encodeURIComponent(REPORT_PEAK)}`, BIN, 'audit', 'verify'];
  const { code, stdout, stderr } = await new Program(args, { cwd }).exited;
  if (code !== 0 || !stdout.includes(`intact: ${rows} rows`)) throw new Error(`verify failed:\n${stdout}${stderr}`);
  return { seconds: (performance.now() - start) / 1000, peak: Number(/peak (\d+)/.exec(stderr)[1]) / 1024 };
}

async function medianPeak(scratch, count) {
  const { dir } = await makeTrail(join(scratch, String(count)), count, callRow);
  const rows = count.toLocaleString('en-US');
  const runs = [];
  for (let run = 0; run < RUNS; run++) runs.push(await verify(dir, rows));
  const median = (figure) =>
    percentile(
      runs.map((run) => run[figure]),
      0.5,
    );
  const size = statSync(join(dir, 'data', 'countersign.db')).size / 2 ** 20;
  console.log(
    `       verify, ${rows} rows (${size.toFixed(0)} MB): ${median('seconds').toFixed(1)} s, peak ${median('peak').toFixed(1)} MB`,
  );
  return median('peak');
}

export async function benchAudit(scratch) {
  const short = await medianPeak(scratch, 100_000);
  const long = await medianPeak(scratch, 1_000_000);
  judge('peak memory of verify, 1,000,000 rows against 100,000', long / short, 'times', 1.1);
}

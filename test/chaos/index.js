import { mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { withLargerQuotas } from './mutant.js';
import { runChaos } from './run.js';

const MAX_CASES_LISTED = 10;

function whole(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number from 1 up.');
  return Number(text);
}

const command = new Command('npm run chaos --')
  .option('--seed <number>', 'decides the faults and the clicks', whole, 1)
  .option('--conversations <count>', 'each has an approval', whole, 1000)
  .option('--at-once <count>', 'how many are open at a time', whole, 20)
  .option('--fault-every <count>', 'Slack and the model may fail in one of this many conversations', whole, 1)
  .option('--kill-every <count>', 'one SIGKILL or SIGTERM in this many conversations', whole, 20)
  .option('--outage-every <count>', 'one token outage, lock or silent connection in this many', whole, 100)
  .option('--restore-every <count>', 'one backup and restore in this many', whole, 1000)
  .option(
    '--quota-factor <number>',
    "runs a copy of the build that takes Slack's quotas as so many times larger",
    whole,
  )
  .option('--database <url>', 'an empty PostgreSQL database, in place of SQLite')
  .option('--replicas <count>', 'how many servers share it', whole, 1)
  .option('--restart-database <command>', 'a shell command, run halfway')
  .option('--keep <folder>', 'keeps the run there. The same command then goes on after a pause')
  .option('--minutes <count>', 'pauses after so long, as SIGTERM makes it do', whole)
  .parse();
const { keep, minutes, ...options } = command.opts();
if (keep && options.database) command.error('Only a run on SQLite can be kept. Leave out --keep or --database.');
if (minutes && !keep) command.error('A run that pauses needs a folder. Add --keep FOLDER.');
if (!options.database && (options.replicas > 1 || options.restartDatabase))
  command.error('--replicas and --restart-database are for PostgreSQL. Add --database postgres://…');

let pauseAt = minutes ? minutes * 60 : Infinity;
if (keep) {
  mkdirSync(keep, { recursive: true });
  process.on('SIGTERM', () => (pauseAt = 0));
}
const dir = realpathSync(keep ?? mkdtempSync(join(tmpdir(), 'countersign-chaos-')));
const { tally, findings, played, seconds, sittings } = await runChaos({
  ...options,
  dir,
  bin: options.quotaFactor && withLargerQuotas(join(dir, 'build'), options.quotaFactor),
  shouldPause: () => process.uptime() >= pauseAt,
  onFindings: (label, cases) => console.error(`${cases.length} ${label}, such as ${cases[0]}`),
  onProgress: (job) =>
    job % 100 === 0 && console.error(`${job} of ${options.conversations}, ${Math.round(process.uptime())} s`),
}).catch((error) => command.error(`${error.message}\nThe logs are in ${dir}.`));

const row = (number, label) => console.log(`${String(number).padStart(6)}  ${label}`);
const pauses = sittings > 1 ? ` in ${sittings} parts` : '';
console.log(`Seed ${options.seed}, ${played} of ${options.conversations} conversations, ${seconds} s${pauses}`);
for (const label of Object.keys(tally).sort()) row(tally[label], label);
console.log('\nEach of these must be 0');
for (const [label, cases] of Object.entries(findings)) {
  row(cases.length, label);
  for (const line of cases.slice(0, MAX_CASES_LISTED)) row('', `  ${line}`);
}
if (Object.values(findings).flat().length > 0) command.error(`\nFailed. The data and the logs are in ${dir}.`);
if (!keep) rmSync(dir, { recursive: true });
else if (played < options.conversations) console.log('\nPaused. The same command goes on from here.');

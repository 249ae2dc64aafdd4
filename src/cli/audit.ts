import { type Command, Option } from 'commander';
import { ACTION_FILTERS } from '../contracts/actions.ts';
import { COMMAND_LINE } from '../contracts/people.ts';
import { buildSearch, filterSchema } from '../features/actions/filter.ts';
import { ACTION_FORMATS } from '../features/actions/formats.ts';
import { catchUp, clearIndex } from '../features/actions/indexer.ts';
import { eachAction } from '../features/actions/read.ts';
import { UserError } from '../lib/errors.ts';
import type { Installation } from '../server/installation.ts';
import { CHECKPOINT_RESET } from '../store/audit/chain.ts';
import { EXPORTS, type Format, LISTING, terminalLine } from '../store/audit/formats.ts';
import { writeRows } from '../store/audit/output.ts';
import { type AuditFilter, auditRows, lastAuditRows } from '../store/audit/read.ts';
import { verifyTrail } from '../store/audit/verify.ts';
import { withInstallation } from './installation.ts';
import { collect, type PeriodOptions, parsePeriod, withPeriod } from './options.ts';
import type { ReadConfig } from './read-config.ts';

interface FilterOptions extends PeriodOptions {
  type?: string[];
  actor?: string[];
}

export function addAuditCommands(program: Command, readConfig: ReadConfig): void {
  const audit = program.command('audit').description('read and check the audit trail');

  withFilters(audit.command('list').description('show the newest rows'))
    .option('-n, --last <count>', 'how many, or "all"', '50')
    .action((options: FilterOptions & { last: string }) => {
      const [filter, count] = [buildFilter(options), parseCount(options.last)];
      return withInstallation(readConfig(), async ({ store: { db } }) => {
        const rows = count === undefined ? auditRows(db, filter) : lastAuditRows(db, filter, count);
        if ((await writeRows(process.stdout, rows, LISTING)) === 0) console.error('No audit rows match.');
      });
    });

  addActionsCommand(audit, readConfig);

  audit
    .command('verify')
    .description('check that no row was edited, deleted or reordered, and that the tail was not cut')
    .option('--checkpoint <file>', 'check against this copy of the checkpoint')
    .action(({ checkpoint }: { checkpoint?: string }) =>
      withInstallation(readConfig(), async (installation) => {
        const { outcome, lines } = await verifyTrail(installation, checkpoint);
        if (outcome !== 'intact') process.exitCode = 1;
        console.log(lines.map(terminalLine).join('').trimEnd());
      }),
    );

  withFilters(audit.command('export').description('write rows to standard output'))
    .addOption(new Option('--format <format>', 'JSON Lines or CSV').choices(Object.keys(EXPORTS)).default('jsonl'))
    .action((options: FilterOptions & { format: keyof typeof EXPORTS }) => {
      const filter = buildFilter(options);
      const format = process.stdout.isTTY ? forTerminal(EXPORTS[options.format]) : EXPORTS[options.format];
      return withInstallation(readConfig(), async ({ store }) => {
        await writeRows(process.stdout, auditRows(store.db, filter), format);
      });
    });

  audit
    .command('reset-checkpoint')
    .description('accept the trail as it is after a cut tail or a lost checkpoint, and record that on the trail')
    .requiredOption('--reason <text>', 'what happened')
    .action(({ reason }: { reason: string }) =>
      withInstallation(readConfig(), (installation) => resetCheckpoint(installation, reason.trim())),
    );
}

interface ActionOptions extends PeriodOptions {
  last?: string;
  format: keyof typeof ACTION_FORMATS;
  reindex?: true;
}

function addActionsCommand(audit: Command, readConfig: ReadConfig): void {
  const command = audit
    .command('actions')
    .description('a line for each call, the newest first: who asked, who allowed it, and how it ended');
  for (const [name, help] of Object.entries(ACTION_FILTERS)) command.option(`--${name} <${name}>`, help);
  withPeriod(command)
    .option('-n, --last <count>', 'how many, or "all" (default: 50 as text, and all in the other formats)')
    .addOption(
      new Option('--format <format>', 'for reading, or to export').choices(Object.keys(ACTION_FORMATS)).default('text'),
    )
    .option('--reindex', 'first build the index anew from the trail')
    .action((options: ActionOptions) => {
      const { data, error } = filterSchema.safeParse(options);
      if (!data) throw new UserError(error.issues.map(({ path }) => describeOption(String(path[0]))).join('\n'));
      const filter = { ...data, ...parsePeriod(options) };
      const count = parseCount(options.last ?? (options.format === 'text' ? '50' : 'all'));
      const format = ACTION_FORMATS[options.format];
      return withInstallation(readConfig(), async ({ store, config: { current: config } }) => {
        if (options.reindex) await store.transaction((tx) => clearIndex(tx.db));
        await catchUp(store);
        const search = await buildSearch(store.db, config, filter);
        for (const warning of search.warnings) console.error(terminalLine(warning).trimEnd());
        const actions = eachAction({ db: store.db, config }, search, count);
        const written = await writeRows(process.stdout, actions, process.stdout.isTTY ? forTerminal(format) : format);
        if (written === 0) console.error('No actions match.');
      });
    });
}

const describeOption = (name: string): string =>
  `--${name} takes ${ACTION_FILTERS[name as keyof typeof ACTION_FILTERS]}, in 300 characters at most.`;

async function resetCheckpoint(installation: Installation, reason: string): Promise<void> {
  const { config, store, audit, auditCheckpoint } = installation;
  if (!reason) throw new UserError('--reason is empty. Say what happened, for whoever reads the trail later.');
  const { outcome, lines } = await verifyTrail(installation);
  // A row signed with the wrong key would break a sound trail for good.
  if (outcome === 'wrong key') throw new UserError(lines.join('\n'));
  const user = config.current.env.SUDO_USER ?? config.current.env.USER ?? config.current.env.USERNAME;
  const seq = await auditCheckpoint.reset((problem) =>
    store.transaction((tx) => audit.record(tx, CHECKPOINT_RESET, COMMAND_LINE, { reason, problem, user })),
  );
  console.log(`The checkpoint is now at row ${seq}, and the reset is on the trail.`);
}

const withFilters = (command: Command): Command =>
  withPeriod(command)
    .option('--type <type>', 'such as vote.cast or "approval.*"; may be repeated', collect)
    .option('--actor <actor>', 'such as slack:U012AB3CD, cli or system; may be repeated', collect);

const buildFilter = (options: FilterOptions): AuditFilter => ({
  types: options.type,
  actors: options.actor,
  ...parsePeriod(options),
});

function parseCount(text: string): number | undefined {
  if (text === 'all') return undefined;
  if (!/^[1-9]\d*$/.test(text))
    throw new UserError(`--last ${JSON.stringify(text)} is not a count. Give a number from 1 up, or "all".`);
  return Number(text);
}

const forTerminal = <Row>({ header, line }: Format<Row>): Format<Row> => ({
  header,
  line: (row) => terminalLine(line(row).trimEnd()),
});

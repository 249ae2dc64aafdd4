import { type Command, Option } from 'commander';
import {
  DIMENSIONS,
  type Dimension,
  formatCost,
  labelLines,
  type Sums,
  sumUsage,
  usageBy,
} from '../core/spending/report.ts';
import { NANO, today } from '../core/spending/usage.ts';
import { UserError } from '../lib/errors.ts';
import { alignColumns } from '../lib/text.ts';
import { withInstallation } from './installation.ts';
import type { ReadConfig } from './read-config.ts';

function parseDay(text: string): string {
  if (new Date(text).toJSON()?.slice(0, 10) === text) return text;
  throw new UserError(`"${text}" is not a day. Write it like 2027-03-01.`);
}

export function addUsageCommand(program: Command, readConfig: ReadConfig): void {
  program
    .command('usage')
    .description('show tokens and cost')
    .addOption(new Option('--by <what>', 'what to sum by').choices(DIMENSIONS).default('agent'))
    .option('--since <day>', "the first day, in the config's timeZone (default: the first of this month)", parseDay)
    .option('--until <day>', 'the last day (default: today)', parseDay)
    .option('--json', 'print JSON')
    .action((options: { by: Dimension; since?: string; until?: string; json?: boolean }) =>
      withInstallation(readConfig({ withoutSecrets: true }), async ({ config, store }) => {
        const { by, until = today(store.db, config.current), since = `${until.slice(0, 7)}-01` } = options;
        if (since > until)
          throw new UserError(`--since ${since} is after --until ${until}. Give --since the earlier day.`);
        const rows = await usageBy(store.db, by, { since, until });
        if (options.json) {
          const entries = rows.map(({ name, nano_usd, ...sums }) => ({
            [by]: name,
            ...sums,
            usd: sums.unpriced === sums.requests ? null : nano_usd / NANO,
          }));
          return console.log(JSON.stringify(entries, null, 2));
        }
        if (rows.length === 0) return console.log(`Nothing was used from ${since} to ${until}.`);
        const cells = (name: string, sums: Sums) => [
          name,
          ...[sums.requests, sums.input, sums.cached, sums.output, sums.images].map((count) =>
            count.toLocaleString('en-US'),
          ),
          formatCost(sums),
        ];
        const lines = await labelLines(store.db, config.current, by, rows);
        const heading = [by, 'requests', 'tokens in', 'of them cached', 'tokens out', 'images', 'cost'];
        console.log(
          alignColumns([heading, ...lines.map((line) => cells(line.label, line)), cells('total', sumUsage(rows))]),
        );
      }),
    );
}

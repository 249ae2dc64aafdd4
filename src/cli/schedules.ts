import type { Command } from 'commander';
import { COMMAND_LINE } from '../contracts/people.ts';
import {
  changeSchedule,
  findSchedule,
  loadAllSchedules,
  type ScheduleAction,
  viewSchedule,
} from '../features/schedules/manage.ts';
import { describeSchedule } from '../features/schedules/schedules.ts';
import { UserError } from '../lib/errors.ts';
import { alignColumns } from '../lib/text.ts';
import { withInstallation } from './installation.ts';
import { printable } from './printable.ts';
import type { ReadConfig } from './read-config.ts';

const SCHEDULE_HELP: [ScheduleAction, string][] = [
  ['pause', 'send nothing until it is resumed'],
  ['resume', 'end a pause'],
  ['remove', 'delete it, and revoke what was allowed for it'],
];

export function addScheduleCommands(program: Command, readConfig: ReadConfig): void {
  const schedules = program.command('schedules').description("look at everyone's schedules, and pause or remove one");
  schedules
    .command('list', { isDefault: true })
    .description('show them all, the soonest first')
    .action(() =>
      withInstallation(readConfig(), async ({ store, masker }) => {
        const all = await loadAllSchedules(store.db);
        const rows = all.map((one) => [one.id, viewSchedule(masker, one).place, masker.mask(describeSchedule(one))]);
        console.log(printable(alignColumns(rows)) || 'Nothing is scheduled.');
      }),
    );
  for (const [action, help] of SCHEDULE_HELP)
    schedules
      .command(action)
      .description(help)
      .argument('<id>')
      .action(async (id: string) => {
        // Revoking a grant changes its card, which takes the engine.
        const { Terminal } = await import('./terminal/terminal.ts');
        await Terminal.use(readConfig(), async ({ engine }) => {
          const message = await engine.store.transaction(async (tx) => {
            const schedule = await findSchedule(tx.db, id);
            if (!schedule)
              throw new UserError(
                `There is no schedule ${printable(id)}. "npx countersign schedules list" shows them.`,
              );
            return changeSchedule(tx, engine, schedule, action, COMMAND_LINE);
          });
          console.log(message);
        });
      });
}

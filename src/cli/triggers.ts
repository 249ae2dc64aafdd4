import type { Command } from 'commander';
import { COMMAND_LINE } from '../contracts/people.ts';
import {
  changeTrigger,
  describeTrigger,
  requireTrigger,
  TRIGGER_ACTIONS,
  viewTriggers,
} from '../features/triggers/manage.ts';
import { alignColumns } from '../lib/text.ts';
import { withInstallation } from './installation.ts';
import { printable } from './printable.ts';
import type { ReadConfig } from './read-config.ts';

const TRIGGER_HELP = {
  pause: 'start nothing for its events, and summarise them later',
  resume: 'end a pause or a removal',
  remove: 'refuse its events, though it stays in the config file',
};

export function addTriggerCommands(program: Command, readConfig: ReadConfig): void {
  const triggers = program.command('triggers').description('look at the triggers, and pause or remove one');
  triggers
    .command('list', { isDefault: true })
    .description('show each with its state')
    .action(() =>
      withInstallation(readConfig(), async ({ store, config }) => {
        const rows = (await viewTriggers(store.db, config.current)).map((view) => [view.name, describeTrigger(view)]);
        console.log(
          printable(alignColumns(rows)) || 'There are no triggers. They are set under "triggers" in the config.',
        );
      }),
    );
  for (const action of TRIGGER_ACTIONS)
    triggers
      .command(action)
      .description(TRIGGER_HELP[action])
      .argument('<name>')
      .action((name: string) =>
        withInstallation(readConfig(), async ({ store, config, audit }) => {
          const trigger = requireTrigger(config.current, name);
          console.log(await store.transaction((tx) => changeTrigger(tx, audit, trigger, action, COMMAND_LINE)));
        }),
      );
}

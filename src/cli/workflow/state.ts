import type { Command } from 'commander';
import { formatUtc } from '../../contracts/channel/card.ts';
import { COMMAND_LINE } from '../../contracts/people.ts';
import { listStored, StoredState } from '../../core/state/stored-state.ts';
import { type Entry, OWNER_PREFIX } from '../../features/workflows/state.ts';
import { UserError } from '../../lib/errors.ts';
import { alignColumns, plural } from '../../lib/text.ts';
import type { LoadedConfig } from '../../server/config/load.ts';
import type { Db } from '../../store/store.ts';
import { withInstallation } from '../installation.ts';
import { printable } from '../printable.ts';

interface Filter {
  scope?: string;
  all?: boolean;
}

const SCOPE_OPTION = ['--scope <scope>', 'only there, as "list" shows it'] as const;

async function find(db: Db, key?: string, { scope }: Filter = {}) {
  const rows = (await listStored(db, OWNER_PREFIX)).map((row) => ({
    ...row,
    scope: row.owner.slice(OWNER_PREFIX.length),
  }));
  const found = rows.filter((row) => row.key === (key ?? row.key) && row.scope === (scope ?? row.scope));
  if (found.length === 0 && (key ?? scope) !== undefined)
    throw new UserError('There is no such state. "npx countersign workflow state list" shows what there is.');
  return found;
}

export function addStateCommands(workflow: Command, offline: () => LoadedConfig): void {
  const state = workflow.command('state').description('look at what workflows keep between runs, and clear it');

  state
    .command('list', { isDefault: true })
    .description('show each key, and whose it is')
    .action(() =>
      withInstallation(offline(), async ({ store }) => {
        const rows = (await find(store.db)).map(({ key, scope, updated_at }) => [key, scope, formatUtc(updated_at)]);
        console.log(
          rows.length > 0 ? printable(alignColumns([['key', 'scope', 'changed'], ...rows])) : 'There is no state.',
        );
      }),
    );

  state
    .command('show')
    .description("show a key's value")
    .argument('<key>')
    .option(...SCOPE_OPTION)
    .action((key: string, filter: Filter) =>
      withInstallation(offline(), async ({ store, masker }) => {
        for (const { owner, scope } of await find(store.db, key, filter)) {
          const { value = null } = (await new StoredState(store.db, owner).get(key)) as Entry;
          console.log(printable(masker.mask(`${scope}\n${JSON.stringify(value, null, 2)}`)));
        }
      }),
    );

  state
    .command('clear')
    .description('forget a key, so that the next run finds everything new')
    .argument('[key]')
    .option(...SCOPE_OPTION)
    .option('--all', 'every key')
    .action((key: string | undefined, filter: Filter) => {
      if ((key === undefined) !== Boolean(filter.all)) throw new UserError('Give either a key or --all.');
      return withInstallation(offline(), ({ store, audit }) =>
        store.transaction(async (tx) => {
          const found = await find(tx.db, key, filter);
          for (const row of found) await new StoredState(tx.db, row.owner).delete(row.key);
          await audit.record(tx, 'state.cleared', COMMAND_LINE, { key, scope: filter.scope, count: found.length });
          tx.afterCommit(() => console.log(`Cleared ${plural(found.length, 'key')}.`));
        }),
      );
    });
}

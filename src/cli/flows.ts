import type { Command } from 'commander';
import { describeFlow, flowLine } from '../features/workflows/describe.ts';
import { type Flow, findFlow, UNFINISHED } from '../features/workflows/rows.ts';
import { UserError } from '../lib/errors.ts';
import { alignColumns } from '../lib/text.ts';
import type { Db } from '../store/store.ts';
import { withInstallation } from './installation.ts';
import { printable } from './printable.ts';
import type { ReadConfig } from './read-config.ts';

const MAX_ENDED = 50;

async function loadFlow(db: Db, id: string): Promise<Flow> {
  const flow = await findFlow(db, id.trim().toLowerCase());
  if (!flow) throw new UserError(`There is no flow ${printable(id)}. "npx countersign flows list" shows them.`);
  return flow;
}

export function addFlowCommands(program: Command, readConfig: ReadConfig): void {
  const flows = program.command('flows').description('look at the jobs that workflows started');
  const offline = () => readConfig({ withoutSecrets: true });

  flows
    .command('list', { isDefault: true })
    .description(`show the unfinished ones, and the last ${MAX_ENDED} others`)
    .action(() =>
      withInstallation(offline(), async ({ store }) => {
        const all = store.db.selectFrom('flows').selectAll().orderBy('run', 'desc');
        const found = [
          ...(await all.where('status', 'in', UNFINISHED).execute()),
          ...(await all.where('status', 'not in', UNFINISHED).limit(MAX_ENDED).execute()),
        ];
        console.log(
          found.length > 0
            ? printable(alignColumns([['id', 'name', 'status', 'step', 'started'], ...found.map(flowLine)]))
            : 'There are no flows.',
        );
      }),
    );

  flows
    .command('show')
    .description('show its steps, tasks and outputs')
    .argument('<id>')
    .action((id: string) =>
      withInstallation(offline(), async ({ store, masker }) =>
        console.log(printable(masker.mask(await describeFlow(store.db, await loadFlow(store.db, id))))),
      ),
    );

  flows
    .command('cancel')
    .description('stop its commands, and take its cards down')
    .argument('<id>')
    .action(async (id: string) => {
      const { Terminal } = await import('./terminal/terminal.ts');
      await Terminal.use(readConfig(), async ({ engine, person }) => {
        const flow = await loadFlow(engine.store.db, id);
        await engine.store.transaction((tx) => engine.flows.cancel(tx, flow, `${person} cancelled it.`, person));
        console.log('Cancelled.');
      });
    });
}

import type { Tx } from '../../store/store.ts';
import { findNames } from '../people/names.ts';
import { type StopDependencies, stopRun } from '../runs/stop.ts';
import { isOver, loadRun, postsToChat, type Run, replyTo } from '../runs/types.ts';

/** Stops a run from outside its conversation, where it would otherwise fall silent with no word of why. */
export async function stopFromElsewhere(
  tx: Tx,
  deps: StopDependencies,
  { id }: Pick<Run, 'id'>,
  person: string,
): Promise<void> {
  const run = await loadRun(tx.db, id);
  await stopRun(tx, deps, run, person);
  // A program that started a run over HTTP learns of its end from the status.
  if (isOver(run.status) || !postsToChat(run) || run.origin.person) return;
  const name = (await findNames(tx.db, 'person', [person])).get(person);
  const summary = [[{ person, name }, ' stopped this from outside the conversation. Write again to go on.']];
  await deps.outbox.send(tx, replyTo(run.origin, `${run.uid}.stopped`), {
    card: { title: 'Stopped', tone: 'neutral', summary, details: [], fields: [], buttons: [] },
  });
}

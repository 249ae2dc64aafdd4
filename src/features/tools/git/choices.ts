/** Threads share a workspace's repository, so one could switch the branch under another. */
import { UserError } from '../../../lib/errors.ts';
import { KeyedMutex } from '../../../lib/keyed-mutex.ts';
import type { Db } from '../../../store/store.ts';

/** By a repository's folder, so that no switch falls between a commit's check and the commit. */
export const repositoryLocks = new KeyedMutex();

export async function chooseBranch(db: Db, session: string, folder: string, branch: string): Promise<void> {
  const choice = { branch, chosen_at: db.now() };
  await db
    .insertInto('branch_choices')
    .values({ session, folder, ...choice })
    .onConflict((conflict) => conflict.columns(['session', 'folder']).doUpdateSet(choice))
    .execute();
}

export async function refuseSwitched(db: Db, session: string, folder: string, current: string): Promise<void> {
  const choices = await db
    .selectFrom('branch_choices')
    .selectAll()
    .where('folder', '=', folder)
    .where((row) => row('session', '=', session).or('branch', '=', current))
    .execute();
  const own = choices.find((choice) => choice.session === session);
  if (!own || own.branch === current) return;
  const who = choices.some(({ chosen_at }) => chosen_at > own.chosen_at) ? 'another thread' : 'someone';
  throw new UserError(
    `This thread chose branch ${own.branch}, and ${who} has since switched the shared workspace to ${current}. Nothing was committed. Check git_status for changes that are not yours, and use git_branch to choose a branch again.`,
  );
}

/** A run may have begun before any rule named a channel by name. Without its own channel's, such a rule could only ask. */
import type { Accounts } from '../accounts/account.ts';
import { needsChannelNames, type RoomDependencies } from '../accounts/rooms.ts';
import { setRunOrigin } from './runs.ts';
import type { Run } from './types.ts';

type Dependencies = RoomDependencies & { accounts: Accounts };

export function lacksChannelName(deps: Dependencies, { origin: { account: id, room } }: Run): boolean {
  const account = deps.accounts.get(id);
  return account !== undefined && !room.isDirect && room.name === undefined && needsChannelNames(deps, account);
}

/** The name is stored, so that a click is judged as the call was. A failed lookup throws, and the call does not run. */
export async function withChannelName({ accounts, store }: Dependencies, run: Run): Promise<Run> {
  const { account, room } = run.origin;
  const name = await accounts.get(account)?.adapter.channelName(room.id);
  if (name === undefined) return run;
  const origin = { ...run.origin, room: { ...room, name } };
  await store.transactionFor(run.root, (tx) => setRunOrigin(tx.db, run.id, origin));
  return { ...run, origin };
}

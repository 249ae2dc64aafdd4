import type { InboundHappening } from '../../contracts/channel/adapter.ts';
import { findSenderRefusal } from '../../core/accounts/access.ts';
import type { Account } from '../../core/accounts/account.ts';
import { claim, lookUp, messageKey } from '../../core/accounts/dedupe.ts';
import { findRoom, type RoomDependencies } from '../../core/accounts/rooms.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { namedQuickly } from '../../core/runs/history.ts';
import { liveRuns, setRunInput } from '../../core/runs/runs.ts';
import { recordHappening } from '../../core/sessions/happenings.ts';
import { findSession, sessionOf } from '../../core/sessions/sessions.ts';
import type { Db } from '../../store/store.ts';
import { MAX_MESSAGE } from './turn.ts';

/** Keeps an edit, a reaction or the like for the session that it concerns. With no such session, nothing is stored. */
export async function takeHappening(deps: RoomDependencies, account: Account, event: InboundHappening): Promise<void> {
  const { config, store } = deps;
  const { db } = store;
  const { id } = account.config;
  const { channel, space, thread, messageId, sender } = event;
  if (event.ofOwnMessage) return;
  const any = db.selectFrom('sessions').select('key').where('account', '=', id).where('channel', '=', channel).limit(1);
  if (!(await any.executeTakeFirst())) return;

  const room = await findRoom(deps, account, { kind: 'channel', channel, space, thread }).catch(() => undefined);
  const known = messageId ? await lookUp(db, messageKey(id, channel, messageId)) : undefined;
  // The words of someone who is not heard here must not get in by being edited.
  const mustBeHeard = sender && event.detail && known?.sender !== `${account.config.platform}:${sender.id}`;
  if (
    !room ||
    (mustBeHeard &&
      findSenderRefusal({ account: account.config, room, roster: await loadRoster(db, config.current) }, sender))
  )
    return;

  const session = known?.session ?? (thread || messageId ? sessionOf(id, room, thread) : null);
  if (session && !(await findSession(db, session))) return;
  const { name, text } = await namedQuickly(account, sender, event.detail ?? '', space);
  const told = { ...event, sender: sender && { ...sender, name }, detail: event.detail && text };
  await store.transactionFor(session ?? [], async (tx) => {
    const isNew = await claim(tx.db, {
      key: `${id}:happening:${channel}:${event.id}`,
      sender: '',
      disposition: 'noted',
    });
    if (isNew && !(known?.session && (await editQueuedRequest(tx.db, known.session, event))))
      await recordHappening(tx.db, account.config, told, session);
  });
}

/** A request that has not been read yet is read as it now stands. False when this is no such edit. */
async function editQueuedRequest(db: Db, session: string, event: InboundHappening): Promise<boolean> {
  const { what, messageId, sender, detail } = event;
  if (what !== 'edited' || !detail || detail.length > MAX_MESSAGE) return false;
  const run = (await liveRuns(db, session)).find(
    ({ status, origin, session: own }) => status === 'queued' && own === session && origin.message?.id === messageId,
  );
  if (run?.origin.textStart === undefined || sender?.id !== run.origin.sender.id) return false;
  await setRunInput(db, run.id, run.input.slice(0, run.origin.textStart) + detail);
  return true;
}

/** What becomes of a call that needs a sign-in. */
import type { ConnectionConfig } from '../../../config/connections.ts';
import { isAutomation } from '../../../contracts/people.ts';
import { directDestination } from '../../../core/approvals/routes.ts';
import { lookUpName } from '../../../core/runs/history.ts';
import { resumeCall } from '../../../core/runs/suspension.ts';
import { type Run, replyTo } from '../../../core/runs/types.ts';
import { Suspension } from '../../../core/tools/suspension.ts';
import { UserError } from '../../../lib/errors.ts';
import type { Dependencies } from '../types.ts';
import { accountKey, type ConnectedAccount, findAccount, SHARED, titleOf, wantScope } from './accounts.ts';
import { askAdminsToConnect } from './admins.ts';
import { noticeSubject, waitingCard } from './cards.ts';
import type { SignInNeeded } from './errors.ts';
import { coversScope } from './scopes.ts';
import { awaitsSignIn, type SignIns } from './sign-ins.ts';

interface Blocked {
  id: string;
  settings: ConnectionConfig;
  run: Run;
  /** The account with which it was tried. */
  tried: ConnectedAccount | undefined;
  need: SignInNeeded;
}

/** Returns what the tool is to throw. */
export async function suspendForSignIn(deps: Dependencies & { signIns: SignIns }, blocked: Blocked): Promise<Error> {
  const { config, store, accounts, runs, outbox, signIns } = deps;
  const { id, settings, run, tried, need } = blocked;
  const { requester: person, origin } = run;
  const key = accountKey(id, settings, person);
  const notRun = (why: string) => new UserError(`Not run: ${why}`);
  // Asking for the same again would go on for ever.
  if (need.reason === 'scope' && coversScope(tried?.scope, need.challenge.scope))
    return notRun(
      `connection ${id} refuses this for lack of access, although its sign-in asked for all that it names. The account may not have that right. If it was left out at sign-in, /connect ${id} asks again.`,
    );
  if (key.identity === SHARED) {
    await store.transaction(async (tx) => {
      if (tried && need.reason === 'scope')
        await wantScope(tx.db, (await findAccount(tx.db, key)) ?? tried, need.challenge.scope);
      await askAdminsToConnect(tx, deps, id, need.reason);
    });
    return notRun(`an admin has to sign in to connection ${id}, with /connect ${id}. The admins have been told.`);
  }
  if (isAutomation(person) || origin.sender.isBot || origin.sender.isAnonymous)
    return notRun(
      `connection ${id} acts as the person who asks, and no known person asked for this. A trigger or a bot can use only a connection with "identity: shared".`,
    );
  const place = directDestination(config.current.accounts, person, origin.account);
  const account = place && accounts.get(place.account);
  if (!place || !account)
    return notRun(
      `${person} has to connect ${id} first, on the console's Connections page or with POST /api/connections/${id}/connect. A token with the role agent can't, and needs a connection with "identity: shared".`,
    );

  const name = origin.sender.name ?? (await lookUpName(account, origin.sender.id));
  return new Suspension(awaitsSignIn(id, person), async (tx, call) => {
    const now = await findAccount(tx.db, key);
    const hasSignedInSince = now?.sealed && (now.id !== tried?.id || now.connected_at !== tried.connected_at);
    if (hasSignedInSince) return resumeCall(tx, runs, call);
    await signIns.beginOrJoin(tx, id, { person, name, account: place.account }, need);
    const isSeenHere = origin.conversation.kind === 'direct' && !origin.conversation.thread;
    if (origin.person || isSeenHere) return;
    const card = waitingCard(run, id, titleOf(id, settings));
    const subject = noticeSubject(run, id);
    await outbox.send(tx, { ...replyTo(origin, `${subject}.${tried?.connected_at ?? 0}`), subject }, { card });
  });
}

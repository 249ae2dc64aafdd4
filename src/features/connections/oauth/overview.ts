/** One person's sign-ins, for a command, the Home tab and the console. */
import type { Config } from '../../../config/config.ts';
import type { OwnConnection } from '../../../contracts/wire/connections.ts';
import { loadRoster } from '../../../core/people/load-roster.ts';
import { isoTime } from '../../../lib/iso-time.ts';
import type { Sealer } from '../../../lib/secrets/sealer.ts';
import type { Db } from '../../../store/store.ts';
import { accountKey, findAccount, needsPeople, SHARED, titleOf } from './accounts.ts';
import { type ConnectRequest, findRequest, openAttempt } from './requests.ts';

function pendingOf(sealer: Sealer, request: ConnectRequest): OwnConnection['pending'] {
  const link = request.status === 'sent' ? openAttempt(sealer, request)?.link.url : undefined;
  const problem = request.status === 'lapsed' ? (request.problem ?? 'The link has expired.') : null;
  return { link: link ?? null, problem };
}

export async function viewOwnConnections(
  db: Db,
  config: Config,
  sealer: Sealer,
  person: string,
): Promise<OwnConnection[]> {
  const signingIn = Object.entries(config.connections).filter(([, settings]) => needsPeople(settings));
  const isAdmin = signingIn.length > 0 && (await loadRoster(db, config)).isAdmin(person);
  const views: OwnConnection[] = [];
  for (const [id, settings] of signingIn) {
    const key = accountKey(id, settings, person);
    const [account, request] = [await findAccount(db, key), await findRequest(db, person, id)];
    const isShared = key.identity === SHARED;
    views.push({
      id,
      title: titleOf(id, settings),
      identity: isShared ? 'shared' : 'person',
      state: account ? (account.sealed ? 'connected' : 'expired') : 'unconnected',
      label: account?.label ?? null,
      connectedAt: account ? isoTime(account.connected_at) : null,
      mayChange: !isShared || isAdmin,
      pending: request ? pendingOf(sealer, request) : null,
    });
  }
  return views;
}

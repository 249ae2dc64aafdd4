import type { Config } from '../../config/config.ts';
import type { Home } from '../../contracts/channel/adapter.ts';
import type { Approvals } from '../../core/approvals/approvals.ts';
import { ANYONE, describePlaceOf, liveGrants, NO_EXPIRY } from '../../core/approvals/grants.ts';
import { VisibleApprovals } from '../../core/approvals/visibility.ts';
import type { Current } from '../../lib/current.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { Store } from '../../store/store.ts';
import type { Connections } from '../connections/connections.ts';
import { homeCard } from '../connections/oauth/cards.ts';

const MAX_LISTED = 10;

/** What one person has to do with the bot: the approvals that wait for them, their recent runs, grants and sign-ins. */
export async function loadHome(
  deps: { config: Current<Config>; store: Store; approvals: Approvals; masker: Masker; connections: Connections },
  person: string,
): Promise<Home> {
  const { db } = deps.store;
  const visible = await VisibleApprovals.load(db, deps.config.current, { person });
  const waiting = await visible.answerable({ limit: MAX_LISTED });
  const runs = await db
    .selectFrom('runs')
    .selectAll()
    .where('requester', '=', person)
    .where('depth', '=', 0)
    // A flow's step, or a fact saved from a quiet thread, is nothing that they asked for.
    .where('kind', '!=', 'task')
    .orderBy('id', 'desc')
    .limit(MAX_LISTED)
    .execute();
  const grants = await liveGrants(db)
    .where((grant) => grant('requester', '=', person).or('granted_by', '=', person))
    .limit(MAX_LISTED)
    .execute();
  return {
    connections: (await deps.connections.ownedBy(db, person)).slice(0, MAX_LISTED).map(homeCard),
    waiting: await visible.countAnswerable(),
    approvals: await Promise.all(waiting.map((approval) => deps.approvals.cards.render(db, approval, person))),
    runs: runs.map(({ status, input, created_at }) => ({
      label: status,
      value: [clip(oneLine(deps.masker.mask(input.slice(0, 1000))), 100), ', ', { time: created_at }],
    })),
    grants: grants.map((grant) => ({
      label: grant.id,
      value: [
        `${oneLine(grant.covers)}, for `,
        grant.requester === ANYONE ? 'anyone' : { person: grant.requester },
        `, in ${describePlaceOf(grant)}`,
        ...(grant.expires_at === NO_EXPIRY ? [] : [', until ', { time: grant.expires_at }]),
      ],
    })),
  };
}

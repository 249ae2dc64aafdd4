import { z } from 'zod';
import { grantSchema } from '../../../contracts/wire/api.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import {
  describePlaceOf,
  type Grant,
  liveGrants,
  maySeeGrant,
  NO_EXPIRY,
  revokeGrant,
} from '../../../core/approvals/grants.ts';
import { loadRoster } from '../../../core/people/load-roster.ts';
import { isoTime } from '../../../lib/iso-time.ts';
import { fromJson } from '../../../store/json.ts';
import type { Db } from '../../../store/store.ts';
import type { Engine } from '../../engine.ts';
import type { Caller } from '../../http/auth.ts';
import { EVERYONE, route } from '../../http/route.ts';

async function visibleGrants(db: Db, { config }: Engine, { person, role }: Caller): Promise<Grant[]> {
  const roster = await loadRoster(db, config.current);
  const live = await liveGrants(db).orderBy('expires_at').execute();
  return live.filter((grant) => role === 'admin' || maySeeGrant(grant, person, roster));
}

const grantView = (grant: Grant): z.output<typeof grantSchema> => ({
  id: grant.id,
  covers: grant.covers,
  requester: grant.requester || null,
  grantedBy: grant.granted_by,
  scope: grant.schedule ? 'schedule' : grant.channel ? 'channel' : 'thread',
  place: describePlaceOf(grant),
  link: (grant.place && fromJson(grant.place).link) ?? null,
  approvalId: grant.approval,
  expiresAt: grant.expires_at === NO_EXPIRY ? null : isoTime(grant.expires_at),
});

export const GRANT_ROUTES = [
  route({
    method: 'GET',
    path: '/api/grants',
    summary: 'The live grants that the caller gave or has, and for an admin all of them',
    roles: EVERYONE,
    answer: z.object({ grants: z.array(grantSchema) }),
    handle: async ({ caller }, engine) => ({
      grants: (await visibleGrants(engine.store.db, engine, caller)).map(grantView),
    }),
  }),
  route({
    method: 'DELETE',
    path: '/api/grants/:id',
    summary: 'Revoke a grant',
    roles: EVERYONE,
    answer: grantSchema,
    handle: ({ caller, param }, engine) =>
      engine.store.transaction(async (tx) => {
        const grant = (await visibleGrants(tx.db, engine, caller)).find(({ id }) => id === param('id'));
        if (!grant) fail('not_found', 'There is no such grant.');
        await revokeGrant(tx, engine, grant, caller.person);
        return grantView(grant);
      }),
  }),
];

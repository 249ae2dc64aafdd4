import { statusSchema } from '../../../contracts/wire/overview.ts';
import { summariseHealth } from '../../../core/accounts/account.ts';
import { VERSION } from '../../../lib/package.ts';
import { ADMINS, route } from '../../http/route.ts';
import { isoTime } from '../callers.ts';

export const STATUS_ROUTES = [
  route({
    method: 'GET',
    path: '/api/status',
    summary: 'How each chat account and connection is, and what is amiss in the config',
    roles: ADMINS,
    answer: statusSchema,
    async handle(_, { accounts, store, connections, policy, masker, warnings }) {
      const stuck = await store.db
        .selectFrom('outbox')
        .select(({ fn }) => ['account', 'status', fn.countAll<number>().as('count')])
        .where('status', 'in', ['pending', 'failed', 'aside'])
        .groupBy(['account', 'status'])
        .execute();
      const countOf = (id: string, status: string) =>
        Number(stuck.find((row) => row.account === id && row.status === status)?.count ?? 0);
      return {
        version: VERSION,
        startedAt: isoTime(performance.timeOrigin),
        channels: summariseHealth(accounts).channels.map((channel) => ({
          ...channel,
          dmPolicy: accounts.get(channel.id)?.config.dmPolicy ?? '',
          groupPolicy: accounts.get(channel.id)?.config.groupPolicy ?? '',
          unsent: countOf(channel.id, 'pending'),
          failed: countOf(channel.id, 'failed') + countOf(channel.id, 'aside'),
        })),
        connections: connections.states().map((state) => ({ ...state, status: masker.mask(state.status) })),
        warnings: [...(policy.problem ? [policy.problem] : []), ...warnings()].map((line) => masker.mask(line)),
      };
    },
  }),
];

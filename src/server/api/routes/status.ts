import { overviewSchema, statusSchema } from '../../../contracts/wire/overview.ts';
import { chatPathOf, summariseHealth } from '../../../core/accounts/account.ts';
import { findUser } from '../../../core/people/users.ts';
import { pausedBy } from '../../../core/policy/gate-state.ts';
import { isoTime } from '../../../lib/iso-time.ts';
import { VERSION } from '../../../lib/package.ts';
import { ADMINS, PEOPLE, route } from '../../http/route.ts';
import { approvalsVisibleTo } from '../approval-views.ts';
import { noticesFor } from '../notices.ts';

export const STATUS_ROUTES = [
  route({
    method: 'GET',
    path: '/api/overview',
    summary: 'What the navigation and the banners show to the caller',
    roles: PEOPLE,
    answer: overviewSchema,
    async handle({ caller }, engine) {
      const { person, role } = caller;
      const { db } = engine.store;
      const visible = await approvalsVisibleTo(engine, caller);
      return {
        person,
        role,
        name: (await findUser(db, person))?.name ?? null,
        chat: chatPathOf(engine.accounts, person) ?? null,
        waiting: await visible.countPending(),
        pausedBy: (await pausedBy(db)) ?? null,
        notices: await noticesFor(engine, caller),
      };
    },
  }),
  route({
    method: 'GET',
    path: '/api/status',
    summary: 'How each chat account and connection is, and what is amiss in the config',
    roles: ADMINS,
    answer: statusSchema,
    async handle(_, { accounts, store, connections, policy, masker, warnings, unapplied }) {
      const stuck = await store.db
        .selectFrom('outbox')
        .select(({ fn }) => ['account', 'status', fn.countAll<number>().as('count')])
        .where('status', 'in', ['pending', 'failed', 'aside'])
        .groupBy(['account', 'status'])
        .execute();
      const countOf = (id: string, status: string) =>
        Number(stuck.find((row) => row.account === id && row.status === status)?.count ?? 0);
      const { config: broken, needRestart } = unapplied();
      const restart = needRestart.length > 0 ? `These changes need a restart: ${needRestart.join(', ')}.` : undefined;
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
        warnings: [broken, policy.problem, restart, ...warnings()].flatMap((line) => (line ? masker.mask(line) : [])),
      };
    },
  }),
];

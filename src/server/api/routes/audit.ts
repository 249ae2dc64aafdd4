import { z } from 'zod';
import { personOfUser } from '../../../contracts/people.ts';
import { auditPageSchema, verificationSchema } from '../../../contracts/wire/admin.ts';
import { matchPeople } from '../../../core/people/name-search.ts';
import { catchUp, tryToCatchUp } from '../../../features/actions/indexer.ts';
import { UserError } from '../../../lib/errors.ts';
import { parseJson } from '../../../lib/json.ts';
import { checkChain } from '../../../store/audit/chain.ts';
import { EXPORTS } from '../../../store/audit/formats.ts';
import { type AuditFilter, auditPage, auditRows } from '../../../store/audit/read.ts';
import { formatTime } from '../../../store/audit/time.ts';
import { verifyTrail } from '../../../store/audit/verify.ts';
import type { Engine } from '../../engine.ts';
import { ADMINS, route } from '../../http/route.ts';
import { parsePeriod, periodShape, rowNumber } from '../period.ts';
import { download } from '../streams.ts';

const text = z.string().trim().max(200).optional();

const filterSchema = z.object({
  eventType: text,
  actorId: text,
  ...periodShape,
  action: rowNumber.optional(),
  toId: rowNumber.optional(),
});

/** The list and the export both come by this, and so hold the same rows. */
async function parseFilter({ store, config }: Engine, query: z.output<typeof filterSchema>): Promise<AuditFilter> {
  const { eventType, actorId, action, toId } = query;
  await (action ? catchUp : tryToCatchUp)(store);
  return {
    types: eventType ? [eventType.toLowerCase()] : undefined,
    actors: actorId
      ? [personOfUser(actorId), ...(await matchPeople(store.db, config.current, actorId)).ids]
      : undefined,
    ...parsePeriod(store.db, query),
    action,
    toSeq: toId,
  };
}

export const AUDIT_ROUTES = [
  route({
    method: 'GET',
    path: '/api/audit',
    summary: 'A page of the audit trail, the newest first',
    roles: ADMINS,
    query: filterSchema.extend({ page: rowNumber.max(1e9).default(1), limit: rowNumber.max(500).default(50) }),
    answer: auditPageSchema,
    async handle({ query: { page, limit, ...filter } }, engine) {
      const { db } = engine.store;
      const { rows, total } = await auditPage(db, await parseFilter(engine, filter), (page - 1) * limit, limit);
      const users = await db.selectFrom('users').select(['person', 'email']).execute();
      const links = await db
        .selectFrom('action_rows')
        .selectAll()
        .where('seq', 'in', [0, ...rows.map(({ seq }) => seq)])
        .execute();
      const entries = rows.map(({ seq, type, actor, data, hmac, at }) => ({
        id: String(seq),
        eventType: type,
        actorId: actor,
        actorEmail: users.find(({ person }) => person === actor)?.email ?? null,
        metadata: parseJson(data) ?? data,
        hmac,
        actionId: links.find((link) => link.seq === seq)?.action.toString() ?? null,
        createdAt: formatTime(at),
      }));
      return { entries, total, page, limit };
    },
  }),
  route({
    method: 'GET',
    path: '/api/audit/verify',
    summary: 'Check the whole trail against its checkpoint, or the HMACs of some rows',
    roles: ADMINS,
    query: z.object({ fromId: rowNumber.optional(), toId: rowNumber.optional() }),
    answer: verificationSchema,
    async handle({ query: { fromId: fromSeq, toId: toSeq } }, engine) {
      if (fromSeq && toSeq && fromSeq > toSeq) throw new UserError('fromId is after toId. Swap them.');
      const whole = (fromSeq ?? toSeq) ? undefined : await verifyTrail(engine);
      const chain = whole?.chain ?? (await checkChain(engine.store.db, engine.auditSigner, { fromSeq, toSeq }));
      return {
        verified: whole ? whole.outcome === 'intact' : chain.sound === chain.rows,
        entriesChecked: chain.rows,
        tamperedEntries: chain.faulty.map(String),
        findings: whole?.lines ?? chain.problems,
      };
    },
  }),
  route({
    method: 'GET',
    path: '/api/audit/export',
    summary: 'The matching rows as CSV, the oldest first',
    roles: ADMINS,
    query: filterSchema,
    handle: async ({ query }, engine) =>
      download('audit-log.csv', auditRows(engine.store.db, await parseFilter(engine, query)), EXPORTS.csv),
  }),
];

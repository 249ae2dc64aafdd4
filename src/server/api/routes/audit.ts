import { z } from 'zod';
import { personOfUser } from '../../../contracts/people.ts';
import { auditPageSchema, verificationSchema } from '../../../contracts/wire/admin.ts';
import { UserError } from '../../../lib/errors.ts';
import { parseJson } from '../../../lib/json.ts';
import { checkChain } from '../../../store/audit/chain.ts';
import { EXPORTS } from '../../../store/audit/formats.ts';
import { type AuditFilter, auditPage, auditRows } from '../../../store/audit/read.ts';
import { formatTime, parseBound } from '../../../store/audit/time.ts';
import { verifyTrail } from '../../../store/audit/verify.ts';
import { ADMINS, route } from '../../http/route.ts';
import { streamed } from '../streams.ts';

const text = z.string().trim().max(200).optional();

const filterSchema = z.object({ eventType: text, actorId: text, from: text, to: text });

const rowNumber = z.coerce.number().int().min(1);

function parseFilter({ eventType, actorId, from, to }: z.output<typeof filterSchema>): AuditFilter {
  const now = Date.now();
  return {
    types: eventType ? [eventType] : undefined,
    actors: actorId ? [actorId, personOfUser(actorId)] : undefined,
    since: from ? parseBound('since', from, now, 'from') : undefined,
    until: to ? parseBound('until', to, now, 'to') : undefined,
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
    async handle({ query: { page, limit, ...filter } }, { store: { db } }) {
      const { rows, total } = await auditPage(db, parseFilter(filter), (page - 1) * limit, limit);
      const users = await db.selectFrom('users').select(['person', 'email']).execute();
      const entries = rows.map(({ seq, type, actor, data, hmac, at }) => ({
        id: String(seq),
        eventType: type,
        actorId: actor,
        actorEmail: users.find(({ person }) => person === actor)?.email ?? null,
        metadata: parseJson(data) ?? data,
        hmac,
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
    async handle({ query }, { store }) {
      const filter = parseFilter(query);
      async function* lines() {
        yield EXPORTS.csv.header;
        for await (const row of auditRows(store.db, filter)) yield EXPORTS.csv.line(row);
      }
      const response = streamed('text/csv; charset=utf-8', lines());
      response.headers.set('content-disposition', 'attachment; filename="audit-log.csv"');
      return response;
    },
  }),
];

import { z } from 'zod';
import { eventSchema } from '../../../contracts/wire/api.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import { eventsAfter, isIn, lastCursor } from '../../../core/events/read.ts';
import { senderLock } from '../../../store/locks.ts';
import { EVERYONE, route } from '../../http/route.ts';
import { waitSchema } from '../callers.ts';

const MAX_PAYLOAD = 64_000;
const MAX_IN_A_MINUTE = 600;

const posted = z.object({
  id: z
    .string()
    .min(1)
    .max(100)
    .refine((id) => !id.startsWith('cs-'), 'must not start with "cs-", as ours do'),
  type: z
    .string()
    .regex(/^[\w.:-]{1,100}$/, 'must be up to 100 letters, digits and . _ - :')
    .refine(
      (type) => !/^(?:run|tool|approval|assistant|flow)\./i.test(type),
      "is one of Countersign's own. Use another prefix",
    ),
  payload: z
    .unknown()
    .refine(
      (payload) => (JSON.stringify(payload) ?? '').length <= MAX_PAYLOAD,
      'must be 64,000 characters of JSON at most',
    )
    .optional(),
  timestamp: z.int().min(0).optional(),
  channelId: z.string().min(1).max(200).optional(),
});

export const EVENT_ROUTES = [
  route({
    method: 'GET',
    path: '/api/events/since',
    summary: 'The events after a cursor, or from a time in milliseconds. With wait, it answers as soon as there is one',
    roles: EVERYONE,
    query: z.object({
      cursor: z.union([z.literal('now'), z.coerce.number().int().min(0)]).default(0),
      since: z.coerce.number().int().min(0).default(0),
      channelId: z.string().default('*'),
      wait: waitSchema.default(0),
    }),
    answer: z.object({ events: z.array(eventSchema), cursor: z.int() }),
    async handle({ caller, query, signal }, { store, events }) {
      let cursor = query.cursor === 'now' ? await lastCursor(store.db) : query.cursor;
      async function look() {
        for (
          let page = await eventsAfter(store.db, caller, cursor);
          page;
          page = await eventsAfter(store.db, caller, cursor)
        ) {
          cursor = page.cursor;
          const wanted = page.events.filter(
            (event) => event.timestamp >= query.since && isIn([query.channelId], event),
          );
          if (wanted.length > 0) return wanted;
        }
        return undefined;
      }
      return { events: (await events.until(look, query.wait * 1000, signal)) ?? [], cursor };
    },
  }),
  route({
    method: 'POST',
    path: '/ingest',
    summary: 'Add events of your own, for you and the admins to see. One with a known id is not stored again',
    roles: EVERYONE,
    body: z.union([posted, z.array(posted).max(100)], {
      error:
        'must be an event, or a list of up to 100: each with an id, a type outside run, tool, approval, assistant and flow, and a payload of up to 64,000 characters',
    }),
    answer: z.object({ stored: z.int(), duplicates: z.int() }),
    handle: ({ caller: { person, agent }, body }, { store, events }) =>
      store.transactionFor(senderLock(person), async (tx) => {
        const [all, now] = [[body].flat(), tx.db.now()];
        const recent = await tx.db
          .selectFrom('events')
          .select(['person', 'id', 'received_at'])
          .orderBy('seq', 'desc')
          .limit(4 * MAX_IN_A_MINUTE)
          .execute();
        if (
          recent.filter((row) => row.person === person && row.id && row.received_at > now - 60_000).length +
            all.length >
          MAX_IN_A_MINUTE
        )
          fail('rate_limited', `You can add ${MAX_IN_A_MINUTE} events in a minute. Wait a minute.`);
        const stored = await events.post(
          tx,
          all.map(({ id, type, payload, timestamp = now, channelId }) => ({
            id,
            type,
            person,
            agent,
            topic: channelId,
            payload: payload ?? {},
            at: timestamp,
          })),
        );
        return { stored, duplicates: all.length - stored };
      }),
  }),
];

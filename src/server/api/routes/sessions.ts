/** A caller's own sessions, and the files in them. Not even an admin reaches another's. */

import { z } from 'zod';
import { artifactSchema, sessionSchema, type WireArtifact, type WireSession } from '../../../contracts/wire/api.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import { emitSessionEvent, keyIn } from '../../../core/events/sessions.ts';
import { runsAtWork } from '../../../core/runs/runs.ts';
import { stopRun } from '../../../core/runs/stop.ts';
import { findSession, loadSession, type Session, updateSession } from '../../../core/sessions/sessions.ts';
import { liveEntries } from '../../../core/sessions/transcript.ts';
import { UserError } from '../../../lib/errors.ts';
import { randomId } from '../../../lib/ids.ts';
import { isoTime } from '../../../lib/iso-time.ts';
import type { Db } from '../../../store/store.ts';
import type { Row } from '../../../store/tables.ts';
import type { Engine } from '../../engine.ts';
import type { Caller } from '../../http/auth.ts';
import { EVERYONE, route } from '../../http/route.ts';
import { keySchema, loadCallerContext, locateCaller, openCallerSession, sessionKeyOf } from '../callers.ts';
import { visibleRun } from '../run-views.ts';

const label = z.string().max(200).nullable().optional();
const model = z.string().max(300).nullable().optional();

const sessionView = ({ agents }: Engine, caller: Caller, session: Session): WireSession => ({
  key: keyIn(session.key),
  agentId: caller.agent ?? session.agent ?? agents.default.name,
  label: session.label,
  model: session.model,
  createdAt: isoTime(session.created_at),
});

const ownerOf = (engine: Engine, caller: Caller, session: Session) => ({
  requester: caller.person,
  agent: sessionView(engine, caller, session).agentId,
});

const artifactView = ({
  id,
  name,
  media_type,
  size,
  session,
  created_at,
}: Omit<Row<'media'>, 'base64'>): WireArtifact => ({
  id: String(id),
  name,
  mimeType: media_type,
  sizeBytes: size,
  sessionKey: keyIn(session),
  createdAt: isoTime(created_at),
});

const ownSession = async (db: Db, engine: Engine, caller: Caller, key: string): Promise<Session> =>
  (await findSession(db, locateCaller(engine, caller, key).session)) ?? fail('not_found', 'There is no such session.');

function checkModel({ models }: Engine, name: string | null | undefined): void {
  const resolved = name ? models.names.resolve(name) : undefined;
  if (resolved && 'problem' in resolved) throw new UserError(resolved.problem);
}

async function ownArtifact(engine: Engine, caller: Caller, id: string): Promise<Row<'media'>> {
  const file = await engine.store.db
    .selectFrom('media')
    .selectAll()
    .where('id', '=', /^\d{1,9}$/.test(id) ? Number(id) : 0)
    .executeTakeFirst();
  return file && file.session === locateCaller(engine, caller, keyIn(file.session)).session
    ? file
    : fail('not_found', 'There is no such artifact.');
}

export const SESSION_ROUTES = [
  route({
    method: 'POST',
    path: '/api/sessions',
    summary: 'Start a session',
    roles: EVERYONE,
    status: 201,
    body: z.strictObject({ key: keySchema.optional(), agentId: z.string().optional(), label, model }),
    answer: sessionSchema,
    handle: ({ caller, body: { key = randomId(), agentId, ...settings } }, engine) =>
      engine.store.transaction(async (tx) => {
        checkModel(engine, settings.model);
        const { agent } = await loadCallerContext(tx.db, engine, caller, agentId);
        if (await findSession(tx.db, locateCaller(engine, caller, key).session))
          fail('conflict', 'You have a session with that key already.');
        const { session } = await openCallerSession(tx, engine, caller, key, agent.name);
        await updateSession(tx.db, session, { ...settings, agent: agent.name });
        return sessionView(engine, caller, await loadSession(tx.db, session));
      }),
  }),
  route({
    method: 'GET',
    path: '/api/sessions',
    summary: "The caller's newest 200 sessions",
    roles: EVERYONE,
    query: z.object({ label: z.string().optional() }),
    answer: z.object({ sessions: z.array(sessionSchema) }),
    async handle({ caller, query }, engine) {
      const { origin } = locateCaller(engine, caller);
      const all = engine.store.db
        .selectFrom('sessions')
        .selectAll()
        .where('account', '=', origin.account)
        .where('channel', '=', origin.room.id)
        .where('key', 'not like', '%:%:%:run:%');
      const rows = await (query.label ? all.where('label', '=', query.label) : all)
        .orderBy('created_at', 'desc')
        .limit(200)
        .execute();
      return { sessions: rows.map((row) => sessionView(engine, caller, row)) };
    },
  }),
  route({
    method: 'GET',
    path: '/api/sessions/:key',
    summary: 'One session',
    roles: EVERYONE,
    answer: sessionSchema,
    handle: async ({ caller, param }, engine) =>
      sessionView(engine, caller, await ownSession(engine.store.db, engine, caller, param('key'))),
  }),
  route({
    method: 'PATCH',
    path: '/api/sessions/:key',
    summary: "Change a session's label or model",
    roles: EVERYONE,
    body: z.strictObject({ label, model }),
    answer: sessionSchema,
    handle: ({ caller, body, param }, engine) =>
      engine.store.transaction(async (tx) => {
        checkModel(engine, body.model);
        const before = await ownSession(tx.db, engine, caller, param('key'));
        const session = { ...before, ...body };
        await updateSession(tx.db, session.key, { label: session.label, model: session.model });
        const changed = (['label', 'model'] as const).filter((field) => session[field] !== before[field]);
        if (changed.length > 0)
          await emitSessionEvent(tx, engine.events, ownerOf(engine, caller, session), 'updated', session.key, {
            changed,
          });
        return sessionView(engine, caller, session);
      }),
  }),
  route({
    method: 'POST',
    path: '/api/sessions/:key/abort',
    summary: "Stop a session's work",
    roles: EVERYONE,
    answer: z.object({ stopped: z.int() }),
    handle: ({ caller, param }, engine) =>
      engine.store.transaction(async (tx) => {
        const live = await runsAtWork(tx.db, (await ownSession(tx.db, engine, caller, param('key'))).key);
        for (const run of live) await stopRun(tx, engine, run, caller.person);
        return { stopped: live.length };
      }),
  }),
  route({
    method: 'POST',
    path: '/api/sessions/:key/compact',
    summary: 'Set aside all but the last maxLines entries of a transcript, with no summary',
    roles: EVERYONE,
    body: z.strictObject({ maxLines: z.int().min(1).default(50) }),
    answer: z.object({ kept: z.int(), setAside: z.int() }),
    handle: ({ caller, body, param }, engine) =>
      engine.store.transaction(async (tx) => {
        const session = await ownSession(tx.db, engine, caller, param('key'));
        const entries = await liveEntries(tx.db, session);
        let cut = Math.max(0, entries.length - body.maxLines);
        if (entries[cut]?.entry.role === 'tool') cut--;
        if (cut > 0) {
          await updateSession(tx.db, session.key, { transcript_after: entries[cut - 1]?.id });
          await emitSessionEvent(tx, engine.events, ownerOf(engine, caller, session), 'compacted', session.key, {
            setAside: cut,
          });
        }
        return { kept: entries.length - cut, setAside: cut };
      }),
  }),
  route({
    method: 'GET',
    path: '/api/artifacts',
    summary: 'The files of a session, such as generated images',
    roles: EVERYONE,
    query: z
      .object({ sessionKey: keySchema.optional(), runId: z.string().optional() })
      .refine((scope) => !scope.sessionKey !== !scope.runId, 'give one of sessionKey and runId'),
    answer: z.object({ artifacts: z.array(artifactSchema) }),
    async handle({ caller, query }, engine) {
      const { db } = engine.store;
      const run = query.runId ? await visibleRun(engine, caller, query.runId) : undefined;
      const { key } = await ownSession(db, engine, caller, run ? sessionKeyOf(run) : (query.sessionKey ?? ''));
      const rows = await db
        .selectFrom('media')
        .select(['id', 'session', 'name', 'media_type', 'size', 'created_at'])
        .where('session', '=', key)
        .where('created_at', '>=', run?.created_at ?? 0)
        .where('created_at', '<=', run?.ended_at ?? db.now())
        .orderBy('id')
        .execute();
      return { artifacts: rows.map(artifactView) };
    },
  }),
  route({
    method: 'GET',
    path: '/api/artifacts/:id',
    summary: 'One file, with its content in base64 if download is set',
    roles: EVERYONE,
    query: z.object({ download: z.stringbool().default(false) }),
    answer: z.object({
      artifact: artifactSchema,
      encoding: z.literal('base64').optional(),
      data: z.string().optional(),
    }),
    async handle({ caller, query, param }, engine) {
      const file = await ownArtifact(engine, caller, param('id'));
      return {
        artifact: artifactView(file),
        ...(query.download && { encoding: 'base64' as const, data: file.base64 }),
      };
    },
  }),
];

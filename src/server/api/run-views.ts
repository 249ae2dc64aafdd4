import type { WireEvent, WireRun } from '../../contracts/wire/api.ts';
import { withoutReplyTagsSoFar } from '../../core/delivery/reply-tags.ts';
import { eventsAfter } from '../../core/events/read.ts';
import { waitsForCommand } from '../../core/runs/background.ts';
import { findChildRun } from '../../core/runs/runs.ts';
import { answerTarget, isOver, loadRun, parseRun, type Run } from '../../core/runs/types.ts';
import { flowOfRun } from '../../features/workflows/rows.ts';
import { isoTime } from '../../lib/iso-time.ts';
import { isRecord } from '../../lib/json.ts';
import { decodeStop } from '../../store/stored-codes.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';
import { own, sessionKeyOf } from './callers.ts';
import { callOfTask } from './tasks.ts';

const KEEP_ALIVE_MS = 15_000;

export async function visibleRun({ store }: Engine, caller: Caller, uid: string): Promise<Run> {
  return parseRun(
    own(caller, await store.db.selectFrom('runs').selectAll().where('uid', '=', uid).executeTakeFirst(), 'run'),
  );
}

export async function runView({ store: { db } }: Engine, run: Run): Promise<WireRun> {
  const call = run.kind === 'task' ? await callOfTask(db, run) : undefined;
  const child = call && (await findChildRun(db, call.id));
  const result = (run.origin.person && (call?.result ?? run.result)) || undefined;
  const ended = { done: 'completed', stopped: decodeStop(run.result) } as const;
  const waiting = await db
    .selectFrom('approvals')
    .select('id')
    .where('run', '=', run.id)
    .where('status', '=', 'pending')
    .execute();
  const status = waitsForCommand(run) ? 'running' : run.status;
  return {
    id: run.uid,
    status: status === 'done' || status === 'stopped' ? ended[status] : status,
    agentId: run.agent,
    requester: run.requester,
    sessionKey: sessionKeyOf(run),
    ...(isOver(run.status) && (run.status === 'done' ? { output: result } : { error: result })),
    approvalIds: waiting.map(({ id }) => id),
    flowId: child?.kind === 'flow' ? (await flowOfRun(db, child.id)).id : undefined,
    createdAt: isoTime(run.created_at),
    endedAt: run.ended_at ? isoTime(run.ended_at) : undefined,
  };
}

/**
 * A run's events from its start to its end, with `assistant.delta` between them. Deltas are not stored: they come from
 * the answer that is being written, and whatever they missed comes from its message. An undefined means "still here".
 */
export async function* followRun(
  { store: { db }, events, drafts, masker }: Engine,
  caller: Caller,
  run: Run,
  signal: AbortSignal,
): AsyncGenerator<WireEvent | undefined> {
  let cursor = 0;
  let told = { step: 0, text: '' };
  function deltaTo(step: number, text: string): WireEvent[] {
    const before = step === told.step ? told.text : '';
    if (step < told.step || before.startsWith(text)) return [];
    told = { step, text };
    // After a broken stream the model starts again, and then what was sent of this step no longer holds.
    const payload = text.startsWith(before)
      ? { step, delta: text.slice(before.length) }
      : { step, delta: text, replace: true };
    const [id, timestamp] = [`${run.uid}-${step}-${text.length}`, Date.now()];
    return [
      {
        id,
        cursor,
        type: 'assistant.delta',
        timestamp,
        user_id: run.requester,
        agentId: run.agent,
        runId: run.uid,
        channels: [],
        payload,
      },
    ];
  }

  async function look(): Promise<WireEvent[] | undefined> {
    const current = await loadRun(db, run.id);
    const page = await eventsAfter(db, caller, cursor, run.uid);
    if (page) {
      cursor = page.cursor;
      return page.events.flatMap((event) =>
        event.type === 'assistant.message' && isRecord(event.payload)
          ? [...deltaTo(Number(event.payload.step), String(event.payload.text)), event]
          : event,
      );
    }
    if (isOver(current.status)) return [];
    const written = run.origin.person ? (drafts.get(answerTarget(current).key)?.text ?? '') : '';
    const draft = withoutReplyTagsSoFar(written).trimStart();
    // The last word is held back, since it could be the first half of a secret.
    const deltas = deltaTo(
      current.steps,
      masker.maskOwn(
        draft.slice(0, Math.max(0, draft.length - (/[\x21-\x7e]*$/.exec(draft.slice(-300))?.[0].length ?? 0))),
      ),
    );
    return deltas.length > 0 ? deltas : undefined;
  }

  while (!signal.aborted) {
    const found = await events.until(look, KEEP_ALIVE_MS, signal);
    if (found?.length === 0) return;
    yield* found ?? [undefined];
  }
}

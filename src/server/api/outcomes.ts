/** What an outside agent says of a call that it has run. It can add to its own session's taint and trail, and to nothing else. */
import type { ReportedOutcome } from '../../contracts/actions.ts';
import { claim, lookUp, release } from '../../core/accounts/dedupe.ts';
import { taintSession } from '../../core/policy/gate-state.ts';
import { sha256 } from '../../lib/ids.ts';
import { type DataKind, kindsIn, redact } from '../../lib/secrets/detect.ts';
import { clip } from '../../lib/text.ts';
import type { Db } from '../../store/store.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';
import { locateCaller, openCallerSession } from './callers.ts';

const MAX_RECORDED = 1000;

export interface Report {
  caller: Caller;
  tool: string;
  session?: string;
  callId?: string;
  text: string;
  /** Without one, the output is only screened. */
  status?: ReportedOutcome;
  /** What the caller has found in a part of the output that it does not send. */
  kinds: DataKind[];
}

const keyOf = (session: string, callId: string): string => `check:${sha256(`${session}\n${callId}`)}`;

/** A run, or the audit row with that mark which comes after the row with that number. */
type CheckPlace = `run ${number}` | `after ${number} ${string}`;

/** Notes what stands for the check that its caller knows as `callId`. The latest counts. */
export async function rememberCheck(db: Db, session: string, callId: string, place: CheckPlace): Promise<void> {
  const key = keyOf(session, callId);
  await release(db, key);
  await claim(db, { key, sender: '', disposition: 'noted', session: place });
}

/** How the trail names that check. */
async function findCheck(db: Db, session: string, callId: string): Promise<{ call?: number; action?: number }> {
  const [kind, id, mark] = (await lookUp(db, keyOf(session, callId)))?.session?.split(' ') ?? [];
  if (kind === 'run')
    return { call: (await db.selectFrom('calls').select('id').where('run', '=', Number(id)).executeTakeFirst())?.id };
  // Up to database format 18, the row's own number was noted.
  if (kind !== 'after') return kind ? { action: Number(id) } : {};
  const later = db.selectFrom('audit_log').select('seq').where('seq', '>', Number(id)).orderBy('seq').limit(1);
  return { action: (await later.where('data', 'like', `{"check":"${mark}"%`).executeTakeFirst())?.seq };
}

/** Returns the kinds of sensitive data in the output. */
export async function takeReport(
  engine: Engine,
  { caller, tool, callId, text, status, ...given }: Report,
): Promise<DataKind[]> {
  const { store, audit, masker, config } = engine;
  const kinds = [...new Set([...kindsIn(text), ...given.kinds])];
  if (kinds.length === 0 && !status) return kinds;
  // Cut generously first, so that the last cut can't leave half of a secret unrecognised.
  const screened = redact(masker.maskOwn(text.slice(0, 30 * MAX_RECORDED)), config.current.gate.hideInOutput);

  if (callId !== undefined && store.isShared) await engine.auditChainer.chain();
  await store.transactionFor(locateCaller(engine, caller, given.session).session, async (tx) => {
    const { session } = await openCallerSession(tx, engine, caller, given.session);
    const check = callId === undefined ? {} : await findCheck(tx.db, session, callId);
    if (kinds.length > 0) {
      await taintSession(tx.db, session, kinds);
      await audit.record(tx, 'data.detected', caller.person, { ...check, tool, session, kinds });
    }
    const result = clip(screened, MAX_RECORDED).toWellFormed();
    if (status) await audit.record(tx, 'call.reported', caller.person, { ...check, tool, session, status, result });
  });
  return kinds;
}

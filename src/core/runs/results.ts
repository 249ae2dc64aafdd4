/** Stores how a call ended. Every function is part of its caller's transaction. */

import type { Config } from '../../config/config.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Current } from '../../lib/current.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { mapStrings } from '../../lib/json.ts';
import { type DataKind, kindsIn, redact } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, code, codeBlock, plural } from '../../lib/text.ts';
import { type Audit, SYSTEM } from '../../store/audit/audit.ts';
import { toJson } from '../../store/json.ts';
import type { Tx } from '../../store/store.ts';
import type { Accounts } from '../accounts/account.ts';
import type { Approvals } from '../approvals/approvals.ts';
import { channelOf, liveGrants, revokeGrant, toStandingGrant } from '../approvals/grants.ts';
import { patternCovers } from '../approvals/offers.ts';
import type { Outbox } from '../delivery/outbox.ts';
import type { Events } from '../events/events.ts';
import { emitArtifact } from '../events/sessions.ts';
import type { PolicyEvaluator } from '../policy/evaluator.ts';
import { taintSession } from '../policy/gate-state.ts';
import { storeMedia } from '../sessions/media.ts';
import type { CutOff } from '../tools/cut-off.ts';
import { MAX_OUTPUT_CHARACTERS, type NamedMedia, type Report } from '../tools/tool.ts';
import { findWaitingRetry } from './background.ts';
import { moveCall, type Settlement, settleCall } from './calls.ts';
import { showProgress } from './progress-message.ts';
import type { Runs } from './runs.ts';
import { showTasks } from './tasks.ts';
import { type Call, type Run, replyTo } from './types.ts';

export interface ResultDependencies {
  config: Current<Config>;
  accounts: Accounts;
  policy: Current<Policy>;
  evaluator: PolicyEvaluator;
  runs: Runs;
  approvals: Approvals;
  audit: Audit;
  events: Events;
  outbox: Outbox;
  masker: Masker;
}

export interface Outcome extends Pick<Settlement, 'childStopped'> {
  status: 'succeeded' | 'failed' | 'stopped';
  output: string | Report;
  /** The most characters of it to keep. */
  limit?: number;
  pictures?: NamedMedia[];
}

export async function finishCall(
  tx: Tx,
  deps: ResultDependencies,
  run: Run,
  call: Call,
  { status, output, limit, pictures = [], childStopped }: Outcome,
) {
  const result = await screen(tx, deps, run, call, output, limit);
  const ids: number[] = [];
  for (const picture of pictures) ids.push(await storeMedia(tx.db, call.session, picture));
  for (const id of ids) await emitArtifact(tx, deps.events, run, id);
  const [media = null, ...more] = ids;
  if (more.length > 0) await moveCall(tx.db, call, { status: call.status, more_media: toJson(more) });
  await settle(tx, deps, run, { ...call, media }, { status, result, actor: run.requester, childStopped });
  await showTasks(tx, deps, run);
}

/** Tells the model and the thread that a side effect may or may not have happened. */
export async function interruptCall(tx: Tx, deps: ResultDependencies, run: Run, call: Call, cutOff: CutOff) {
  const why = deps.masker.mask(cutOff.why);
  const output = await screen(tx, deps, run, call, cutOff.output);
  const result = `Interrupted, outcome unknown: ${why}. Do not repeat it unless a person asks.${output && `\nIts output until then:\n${output}`}`;
  if (!(await settle(tx, deps, run, call, { status: 'interrupted', result, actor: SYSTEM }, why))) return;
  await endGrantsOf(tx, deps, run, call);
  await showTasks(tx, deps, run);
  // No model is there to pass the output of a /tool call on.
  const shown = run.kind === 'tool' && output ? `\n${codeBlock(output)}` : '';
  const markdown = `⚠️ ${code(call.tool)} was **interrupted, outcome unknown**: ${why}. It has not been repeated. Check what it did before you ask again.${shown}`;
  await deps.outbox.send(tx, replyTo(run.origin, `${run.uid}.interrupted.${call.id}`), { markdown });
}

/** Tells the model and the thread what a call that was cut off turns out to have done. */
export async function reportFoundOutcome(
  tx: Tx,
  deps: ResultDependencies,
  run: Run,
  call: Call,
  { ok, text }: { ok: boolean; text: string },
) {
  const output = `Countersign stopped while it was running, and has checked what it did since.\n${text}`;
  await finishCall(tx, deps, run, call, { status: ok ? 'succeeded' : 'failed', output });
  if (run.kind === 'tool') return;
  const markdown = `⚠️ ${code(call.tool)} was interrupted by a restart, and has not been repeated. I checked what it did:\n${codeBlock(deps.masker.mask(text))}`;
  await deps.outbox.send(tx, replyTo(run.origin, `${run.uid}.interrupted.${call.id}`), { markdown });
}

export async function refuseCall(tx: Tx, deps: ResultDependencies, run: Run, call: Call, reason: string) {
  const result = deps.masker.mask(`Refused: ${reason}`);
  await settle(tx, deps, run, call, { status: 'refused', result, actor: run.requester });
}

/** A grant would let the call be repeated without a card as soon as anybody wrote anything. A schedule's next run is no repeat. */
async function endGrantsOf(tx: Tx, deps: ResultDependencies, run: Run, call: Call): Promise<void> {
  const live = await liveGrants(tx.db)
    .where((grant) => grant('session', '=', run.root).or('channel', '=', channelOf(run.origin)))
    .where('schedule', 'is', null)
    .execute();
  const evaluation = live.length > 0 ? await deps.evaluator.evaluate(tx.db, run, call).catch(asUserError) : undefined;
  if (!evaluation || evaluation instanceof UserError) return;
  for (const grant of live) {
    const pattern = toStandingGrant(grant)?.pattern;
    const wouldRepeat = pattern
      ? evaluation.grantsUsed?.some(({ id }) => id === grant.id) || patternCovers(evaluation, pattern)
      : grant.session === run.root && grant.scope.startsWith(evaluation.grantScope);
    if (wouldRepeat) await revokeGrant(tx, deps, grant, SYSTEM);
  }
}

function cutTo(limit: number, text: string, wholeLength: number): string {
  if (text.length <= limit && wholeLength <= 2 * limit) return text;
  const notice = `\n[Cut here. The whole result has ${plural(wholeLength, 'character')}.]`;
  return clip(text, limit - notice.length) + notice;
}

/** Comes before any model or person sees the output. */
async function screen(
  tx: Tx,
  { config, masker, audit }: ResultDependencies,
  run: Run,
  call: Call,
  output: string | Report,
  limit = MAX_OUTPUT_CHARACTERS,
): Promise<string> {
  const found = new Set<DataKind>();
  const hide = (given: string) => {
    const text = masker.maskOwn(given);
    for (const kind of kindsIn(text)) found.add(kind);
    return redact(text, config.current.gate.hideInOutput);
  };
  // Cut generously first, so that the last cut can't leave half of a secret unrecognised.
  const result =
    typeof output === 'string'
      ? cutTo(limit, hide(output.slice(0, 2 * limit)), output.length).toWellFormed()
      : JSON.stringify(mapStrings(output.data, hide));
  const kinds = [...found];
  if (kinds.length > 0) {
    await taintSession(tx.db, run.root, kinds);
    await audit.record(tx, 'data.detected', run.requester, { call: call.id, session: run.root, kinds });
  }
  return result;
}

async function settle(
  tx: Tx,
  deps: ResultDependencies,
  run: Run,
  call: Call,
  settlement: Settlement,
  why?: string,
): Promise<boolean> {
  if (!(await settleCall(tx, deps, call, settlement))) return false;
  await deps.approvals.showProgress(tx, call.id);
  await showProgress(tx, deps.outbox, run, { ...call, status: settlement.status }, why);
  if (call.background) await deps.runs.move(tx, (await findWaitingRetry(tx.db, run)) ?? run, 'waiting', 'running');
  return true;
}

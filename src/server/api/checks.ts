import type { WireVerdict } from '../../contracts/wire/api.ts';
import { ApiError, fail } from '../../contracts/wire/errors.ts';
import type { TaskCall } from '../../features/workflows/rows.ts';
import { randomId } from '../../lib/ids.ts';
import { kindsIn } from '../../lib/secrets/detect.ts';
import { lastAuditRow } from '../../store/audit/audit.ts';
import { toJson } from '../../store/json.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';
import { locateCaller, startRun } from './callers.ts';
import { rememberCheck } from './outcomes.ts';
import { untilSettledOrAsking } from './tasks.ts';

interface Check {
  caller: Caller;
  tool: string;
  args: Record<string, unknown>;
  session?: string;
  /** The caller's own name for the call, by which it reports the outcome. */
  callId?: string;
}

const CARD_WAIT_MS = 10_000;

/** Decides on a call that an outside agent will run, and answers in the wire's words. */
export async function checkCall(
  engine: Engine,
  { caller, tool, args, session: key, callId }: Check,
): Promise<WireVerdict> {
  const { origin, session } = locateCaller(engine, caller, key);
  const agent = caller.agent ?? engine.config.current.agents[0].name;
  const source = 'outsider';
  const check = callId && randomId();
  const { verdict, by, reason, redacted, task } = await engine.admission.check(
    { agent, origin, requester: caller.person, root: session },
    { tool, args: JSON.stringify(args), source, check },
    async (tx, agent) => {
      const input = toJson<TaskCall>({ tool, args, source });
      const run = await startRun(tx, engine, caller, { kind: 'task', agent, input, key })
        // One caller's rate limit must not fail the checks that share its commit.
        .catch((error) => (error instanceof ApiError ? error : Promise.reject(error)));
      if (callId && !(run instanceof ApiError)) await rememberCheck(tx.db, session, callId, `run ${run.id}`);
      return run;
    },
    async ({ db }) => {
      if (callId) await rememberCheck(db, session, callId, `after ${(await lastAuditRow(db))?.seq ?? 0} ${check}`);
    },
  );
  if (task instanceof ApiError) throw task;

  const answer: WireVerdict = {
    verdict: verdict === 'refuse' ? 'BLOCK' : redacted ? 'REDACT' : 'ALLOW',
    message: engine.masker.mask(reason),
    rule_id: by.startsWith('rule:') ? by.slice('rule:'.length) : null,
    decided_by: by,
    modified_args: redacted ?? null,
    pii_types: redacted ? kindsIn(JSON.stringify(args)) : [],
    approval_id: null,
  };
  if (!task) return answer;

  const outcome = await untilSettledOrAsking(engine, task, CARD_WAIT_MS);
  if (!outcome) fail('internal', 'The request for approval could not be raised in time. Do not run the call.');
  // A quick approver may have answered already, and then the caller learns that from its first poll.
  const { db } = engine.store;
  const asked = await db.selectFrom('approvals').select('id').where('run', '=', task.id).executeTakeFirst();
  if (asked) return { ...answer, verdict: 'APPROVE', approval_id: asked.id };
  return outcome.status === 'succeeded'
    ? answer
    : { ...answer, verdict: 'BLOCK', message: outcome.result ?? '', modified_args: null };
}

import type { Room } from '../../config/channels.ts';
import { type CallRecord, parseRecord } from '../../core/policy/call-record.ts';
import { counterOf } from '../../core/policy/gate-state.ts';
import type { Counter } from '../../gate/counters.ts';
import { quorumsOf } from '../../gate/terms.ts';
import { UserError } from '../../lib/errors.ts';
import { canonicalJson } from '../../lib/ids.ts';
import { type AuditFilter, auditRows } from '../../store/audit/read.ts';
import type { Db } from '../../store/store.ts';
import { recallCall } from './recorded.ts';
import type { PolicySimulator } from './simulator.ts';

export interface Replayed {
  seq: number;
  at: number;
  actor: string;
  tool?: string;
  /** Masked, as the audit trail has them. */
  args?: unknown;
  /** Both are absent when the call can't be evaluated again. */
  before?: string;
  after?: string;
  by?: string;
  /** As `account:id`. */
  channel?: string;
  /** Differs where other people would have to answer. */
  approvers?: string;
}

const outcome = (verdict: string, redactedBy: string[], quorums: number[] = []): string =>
  [
    verdict,
    ...(quorums.some((quorum) => quorum > 1) ? [`(quorum ${quorums.join('+')})`] : []),
    ...(redactedBy.length > 0 ? ['(redacted)'] : []),
  ].join(' ');

/** Evaluates each recorded call again, oldest first. A call that would ask is taken as allowed when limits are counted. */
export async function* replay(
  db: Db,
  simulator: PolicySimulator,
  period: Pick<AuditFilter, 'since' | 'until' | 'fromSeq' | 'toSeq'>,
  roomOf: (record: CallRecord) => Promise<Room | undefined>,
): AsyncGenerator<Replayed, undefined> {
  const counted = new Map<string, number[]>();
  for await (const { seq, at, actor, data } of auditRows(db, { ...period, types: ['call.requested'] })) {
    const record = parseRecord(data);
    const row = { seq, at, actor, tool: record?.tool, args: record?.args };
    if (!record || record.by === 'pause') {
      yield row;
      continue;
    }
    const keyOf = (counter: Counter) =>
      `${counter.id} ${counterOf(counter, { session: record.session, requester: actor })}`;
    const inWindow = (counter: Counter) =>
      (counted.get(keyOf(counter)) ?? []).filter((time) => at - time < (counter.limit?.within ?? Infinity));
    try {
      const { tool, args, request } = await recallCall(db, simulator, record, actor);
      const { rules } = simulator.policy;
      const usage = new Map(rules.countersRead(tool).map((counter) => [counter.id, inWindow(counter).length]));
      const decision = await simulator.decide(tool, args, { ...request, usage, room: await roomOf(record) });
      for (const counter of rules.countersRaised(tool, decision))
        counted.set(keyOf(counter), [...inWindow(counter), at].slice(-(counter.limit?.calls ?? 1)));
      // A grant only answered a question, and the question is what a policy decides.
      const before = outcome(record.by === 'grant' ? 'ask' : record.verdict, record.redactedBy, record.quorums);
      yield {
        ...row,
        before,
        after: outcome(decision.verdict, decision.redactedBy, quorumsOf(decision)),
        by: decision.by,
        channel: `${record.account}:${record.channel}`,
        approvers: decision.verdict === 'ask' ? canonicalJson(decision.terms.requirements) : undefined,
      };
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      yield row;
    }
  }
}

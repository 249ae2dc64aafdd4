import { z } from 'zod';
import { counterOf } from '../../core/policy/gate-state.ts';
import type { Rule } from '../../gate/rules.ts';
import { quorumsOf } from '../../gate/terms.ts';
import { UserError } from '../../lib/errors.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import { DATA_KINDS } from '../../lib/secrets/detect.ts';
import { type AuditFilter, auditRows } from '../../store/audit/read.ts';
import { CALL_SOURCES } from '../../store/shapes/run.ts';
import type { Db } from '../../store/store.ts';
import type { PolicySimulator } from './simulator.ts';

const recordSchema = z.object({
  call: z.number().default(0),
  tool: z.string(),
  source: z.enum(CALL_SOURCES),
  effect: z.enum(['read', 'write', 'execute']),
  args: z.record(z.string(), z.unknown()),
  agent: z.string(),
  session: z.string(),
  channel: z.string(),
  channelName: z.string().optional(),
  direct: z.boolean(),
  taint: z.array(z.enum(DATA_KINDS)),
  startedUnasked: z.boolean().optional(),
  confined: z.literal(true).optional(),
  unreviewed: z.object({ unlessRuleOn: z.string().optional() }).optional(),
  needsRule: z.array(z.object({ argument: z.string(), reason: z.string() })).optional(),
  verdict: z.string(),
  by: z.string(),
  redactedBy: z.array(z.string()),
  quorums: z.array(z.number()).optional(),
});

export interface Replayed {
  seq: number;
  at: number;
  actor: string;
  /** Masked, as the audit trail has it. */
  call: string;
  /** Both are absent when the call can't be evaluated again. */
  before?: string;
  after?: string;
  by?: string;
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
  period: Pick<AuditFilter, 'since' | 'until'>,
): AsyncGenerator<Replayed> {
  const counted = new Map<string, number[]>();
  for await (const { seq, at, actor, data } of auditRows(db, { ...period, types: ['call.requested'] })) {
    const record = recordSchema.safeParse(parseJson(data)).data;
    const row = { seq, at, actor, call: record ? `${record.tool} ${JSON.stringify(record.args)}` : '' };
    if (!record || record.by === 'pause') {
      yield row;
      continue;
    }
    // The audit trail masks secrets, and rules may look for them.
    const stored = await db
      .selectFrom('calls')
      .select('args')
      .where('id', '=', record.call)
      .where('edit', 'is', null)
      .executeTakeFirst();
    const exact = stored && parseJson(stored.args);
    const keyOf = (rule: Rule) => `${rule.id} ${counterOf(rule, { session: record.session, requester: actor })}`;
    const inWindow = (rule: Rule) =>
      (counted.get(keyOf(rule)) ?? []).filter((time) => at - time < (rule.limit?.within ?? Infinity));
    try {
      const known = simulator.tool(record.tool, record.source);
      const tool =
        known.connection && record.effect === 'read' ? { ...known, effect: record.effect, dangerous: false } : known;
      const limited = simulator.policy.rules.concerning(tool).filter(({ limit }) => limit);
      const usage = new Map(limited.map((rule) => [rule.id, inWindow(rule).length]));
      const request = {
        ...record,
        sender: actor,
        channel: record.direct ? 'dm' : record.channel,
        tainted: record.taint,
        usage,
        vouched: record.source === 'runbook',
        findings: { confined: record.confined, unreviewed: record.unreviewed, needsRule: record.needsRule },
      };
      const decision = await simulator.decide(tool, isRecord(exact) ? exact : record.args, request);
      for (const rule of decision.verdict === 'refuse' ? [] : limited) {
        if (decision.counts.includes(rule.id))
          counted.set(keyOf(rule), [...inWindow(rule), at].slice(-(rule.limit?.calls ?? 1)));
      }
      // A grant only answered a question, and the question is what a policy decides.
      const before = outcome(record.by === 'grant' ? 'ask' : record.verdict, record.redactedBy, record.quorums);
      yield {
        ...row,
        before,
        after: outcome(decision.verdict, decision.redactedBy, quorumsOf(decision)),
        by: decision.by,
      };
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      yield row;
    }
  }
}

/** What people have said to the calls that asked them. */
import { z } from 'zod';
import { parseRecord } from '../../core/policy/call-record.ts';
import type { Subject } from '../../gate/subject.ts';
import { UserError } from '../../lib/errors.ts';
import { parseJson } from '../../lib/json.ts';
import { type AuditFilter, auditRows } from '../../store/audit/read.ts';
import type { Db } from '../../store/store.ts';
import { recallCall } from './recorded.ts';
import type { PolicySimulator } from './simulator.ts';

/** Each candidate for a rule is tried on each call. */
const MAX_ALLOWED_CALLS = 5000;

export interface AnsweredCall {
  /** One for each reading. */
  subjects: Subject[];
  agent: string;
  /** As `when.channel` would name it. */
  channel: string;
}

export interface Answers {
  /** The newest calls of the period that were allowed on a card, and that an allow rule could spare the card today. */
  allowed: AnsweredCall[];
  /** The calls that were denied, or edited into others, at any time. */
  rejected: AnsweredCall[];
  /** How many calls of the period asked. */
  cards: number;
}

const aboutCall = z.object({ call: z.number() });

async function callsWith(db: Db, ...types: string[]): Promise<Set<number | undefined>> {
  const calls = new Set<number | undefined>();
  for await (const { data } of auditRows(db, { types })) calls.add(aboutCall.safeParse(parseJson(data)).data?.call);
  return calls;
}

export async function loadAnswers(
  db: Db,
  simulator: PolicySimulator,
  { since = 0, until = Infinity }: Pick<AuditFilter, 'since' | 'until'>,
): Promise<Answers> {
  const asked = await callsWith(db, 'approval.requested');
  const approved = await callsWith(db, 'approval.approved');
  const rejected = await callsWith(db, 'approval.denied', 'call.edited');
  const answers: Answers = { allowed: [], rejected: [], cards: 0 };
  for await (const { at, actor, data } of auditRows(db, { types: ['call.requested'], newestFirst: true })) {
    const record = parseRecord(data);
    if (!record) continue;
    // A call has a row for each time that it was judged, and counts once.
    const isCounted = record.verdict === 'ask' && at >= since && at < until && asked.delete(record.call);
    if (isCounted) answers.cards++;
    const isRejected = rejected.has(record.call);
    // A rule that let unreviewed code run unasked is a decision for a person, and nothing to propose.
    const isWanted =
      isCounted && approved.has(record.call) && !record.unreviewed && answers.allowed.length < MAX_ALLOWED_CALLS;
    if (!isRejected && !isWanted) continue;
    try {
      const { tool, args, request } = await recallCall(db, simulator, record, actor);
      const subjects = await simulator.subjects(tool, args, request);
      const { platform } = simulator.buildRequestContext(request).account;
      const call = { subjects, agent: record.agent, channel: `${platform}:${request.channel}` };
      if (isRejected) {
        answers.rejected.push(call);
        continue;
      }
      const { verdict, by } = await simulator.decide(tool, args, request);
      if (verdict === 'ask' && by === 'level') answers.allowed.push(call);
    } catch (error) {
      // Its tool or its agent is gone, so no rule is about it.
      if (!(error instanceof UserError)) throw error;
    }
  }
  return answers;
}

/** Puts the audit rows of one call together. Pure. A row that was tampered with may hold anything, and must not throw. */
import { z } from 'zod';
import { OUTCOMES, type Outcome, VERDICTS } from '../../contracts/actions.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { AuditRow } from '../../store/tables.ts';

export type TrailRow = Pick<AuditRow, 'seq' | 'at' | 'type' | 'actor'> & { data: Record<string, unknown> };

export function readRow({ seq, at, type, actor, data }: AuditRow): TrailRow {
  const parsed = parseJson(data);
  return { seq, at, type, actor, data: isRecord(parsed) ? parsed : {} };
}

const text = z.string().catch('');

const judgementSchema = z.object({
  verdict: z.enum(VERDICTS).catch('refuse'),
  by: text,
  reason: text,
  args: z.unknown().optional(),
  grants: z
    .array(z.object({ id: text, grantedBy: text }))
    .default([])
    .catch([]),
  ruleAuthor: z.string().optional().catch(undefined),
  actsAs: z.object({ label: z.string().optional(), account: z.string().optional() }).optional().catch(undefined),
});

const requestSchema = judgementSchema.extend({
  call: z.int().optional().catch(undefined),
  tool: text,
  source: text,
  agent: text,
  session: text,
  account: text,
  channel: text,
  channelName: z.string().optional().catch(undefined),
  direct: z.boolean().catch(false),
});

interface Vote {
  person: string;
  at: number;
  choice: string;
  reason: string | null;
}

export interface Action extends z.output<typeof requestSchema> {
  id: number;
  at: number;
  asker: string;
  originalArgs: unknown;
  approvedBy: string[];
  deniedBy: string | null;
  votes: Vote[];
  edits: { person: string; at: number; args: unknown; approval: unknown }[];
  outcome: Outcome;
  result: string | null;
  endedAt: number | null;
}

export const callKey = (call: number): string => `call ${call}`;

export const OPENING_TYPE = 'call.requested';

/** The others, such as a command's requests to the network, belong to the action and change nothing on its line. */
export const TELLING_TYPES = [
  OPENING_TYPE,
  ...['rechecked', 'edited', 'started', 'suspended', 'result'].map((what) => `call.${what}`),
  ...['requested', 'approved', 'denied', 'superseded'].map((what) => `approval.${what}`),
  ...['started', 'succeeded', 'failed', 'cancelled'].map((what) => `flow.${what}`),
  'vote.cast',
  'vote.withdrawn',
];

function open({ seq, at, actor, data }: TrailRow): Action {
  const request = requestSchema.parse(data);
  // Most checks for an outside agent are one row and no more.
  const isWhole = request.call === undefined;
  return {
    ...request,
    id: seq,
    at,
    asker: actor,
    originalArgs: null,
    approvedBy: [],
    deniedBy: null,
    votes: [],
    edits: [],
    outcome: request.verdict === 'refuse' ? 'refused' : isWhole ? 'allowed' : 'waiting',
    result: null,
    endedAt: isWhole ? at : null,
  };
}

function outcomeOf({ source }: Action, { status, result, childStopped }: TrailRow['data']): Outcome {
  if (childStopped) return 'stopped';
  // The rows of early formats don't lead from a call to its flow.
  if (status === 'failed' && String(result).startsWith('{"ok":true,"status":"cancelled"')) return 'cancelled';
  if (status === 'succeeded' && source === 'outsider') return 'allowed';
  return OUTCOMES.find((known) => known === status) ?? 'interrupted';
}

/** Of each action's rows, in order, by its id. */
export const toActions = (rows: Map<number, TrailRow[]>): Action[] =>
  [...rows].flatMap(([id, [first, ...later]]) => (first?.seq === id ? toAction(first, later) : []));

function toAction(first: TrailRow, later: TrailRow[]): Action {
  const action = open(first);
  let allowing: string[] = [];
  let hasFlow = false;
  for (const { type, at, actor, data } of later) {
    switch (type) {
      case OPENING_TYPE:
      case 'call.rechecked': {
        const judgement = judgementSchema.parse(data);
        // A grant that came with the Allow passes the second check, and it is still the people who decided.
        if (type === 'call.rechecked' && judgement.verdict !== 'refuse' && action.approvedBy.length > 0) break;
        const args = judgement.by === 'input' ? action.args : judgement.args;
        Object.assign(action, { ruleAuthor: undefined }, judgement, { args });
        break;
      }
      case 'call.edited':
        action.originalArgs ??= action.args;
        action.args = data.args;
        action.edits.push({ person: actor, at, args: data.args, approval: data.approval });
        break;
      case 'approval.requested':
      case 'approval.superseded':
        allowing = [];
        Object.assign(action, { approvedBy: [], outcome: 'waiting' });
        break;
      case 'vote.cast':
        action.votes.push({
          person: actor,
          at,
          choice: text.parse(data.choice),
          reason: text.parse(data.reason) || null,
        });
        if (data.choice !== 'deny') allowing.push(actor);
        break;
      case 'vote.withdrawn':
        allowing = allowing.filter((person) => person !== data.person);
        break;
      case 'approval.approved':
        // A restore drops votes without a row, so the row's own list is the better one. Early formats have none.
        action.approvedBy = z.array(z.string()).safeParse(data.voters).data ?? [...new Set(allowing)];
        break;
      case 'approval.denied':
        action.deniedBy = actor;
        break;
      case 'call.started':
        action.outcome = 'running';
        break;
      case 'call.suspended':
        action.outcome = 'waiting';
        break;
      case 'flow.started':
        hasFlow = true;
        break;
      case 'call.result':
        // The call returns as soon as its flow pauses, and it is the flow whose end people ask about.
        if (hasFlow && action.endedAt === null) action.outcome = 'waiting';
        if (!hasFlow)
          Object.assign(action, { outcome: outcomeOf(action, data), result: text.parse(data.result), endedAt: at });
        break;
      case 'flow.succeeded':
      case 'flow.failed':
      case 'flow.cancelled':
        Object.assign(action, {
          outcome: type.slice('flow.'.length),
          result: text.parse(data.reason) || null,
          endedAt: at,
        });
    }
  }
  return action;
}

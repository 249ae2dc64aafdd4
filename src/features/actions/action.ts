/** Puts the audit rows of one call together. Pure. A row that was tampered with may hold anything, and must not throw. */

import { z } from 'zod';
import { OUTCOMES, type Outcome, REPORTED_OUTCOMES, VERDICTS } from '../../contracts/actions.ts';
import { ASK_USER } from '../../core/runs/types.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { AuditRow } from '../../store/tables.ts';
import { AWAIT_REPLY } from '../workflows/steps/pauses.ts';
import { flowIn, WORKFLOW_TOOL } from './results.ts';

export type TrailRow = Pick<AuditRow, 'seq' | 'at' | 'type' | 'actor'> & { data: Record<string, unknown> };

export function readRow({ seq, at, type, actor, data }: AuditRow): TrailRow {
  const parsed = parseJson(data);
  return { seq, at, type, actor, data: isRecord(parsed) ? parsed : {} };
}

const text = z.string().catch('');

const judgementSchema = z.object({
  /** Null while it waits for a sign-in, which comes before the gate. */
  verdict: z.enum(VERDICTS).nullable().catch(null),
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

const viaSchema = z
  .object({ kind: z.enum(['token', 'invitation', 'reset']), by: z.string() })
  .nullable()
  .catch(null);

interface Vote {
  person: string;
  at: number;
  choice: string;
  reason: string | null;
  approval: unknown;
  via: z.output<typeof viaSchema>;
  withdrawnAt: number | null;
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

/** A call's first row. A suspension of an early format does not say enough to be one. */
export const opensAction = ({ type, data }: TrailRow): boolean =>
  type === 'call.requested' || (type === 'call.suspended' && 'session' in data);

/** Once started, they wait for a person or for the work that they have handed on. */
const WAITING_TOOLS = [ASK_USER, AWAIT_REPLY, 'delegate', WORKFLOW_TOOL];

/** The others, such as a command's requests to the network, belong to the action and change nothing on its line. */
export const TELLING_TYPES = [
  ...['requested', 'rechecked', 'edited', 'started', 'suspended', 'result', 'reported'].map((what) => `call.${what}`),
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

function outcomeOf({ source, tool }: Action, { status, result, childStopped }: TrailRow['data']): Outcome {
  if (flowIn(tool, result)?.status === 'cancelled') return 'cancelled';
  if (childStopped) return 'stopped';
  if (status === 'succeeded' && source === 'outsider') return 'allowed';
  return OUTCOMES.find((known) => known === status) ?? 'interrupted';
}

/** In early formats only this leads from a call to its flow. */
export function pausedFlowOf({ type, data }: TrailRow): string | undefined {
  const flow = type === 'call.result' ? flowIn(data.tool, data.result) : undefined;
  return flow?.status.startsWith('needs_') ? flow.id : undefined;
}

const isResume = ({ args }: Action): boolean => isRecord(args) && args.action === 'resume';

/** Of each action's rows, in order, by its id. */
export const toActions = (rows: Map<number, TrailRow[]>): Action[] =>
  [...rows].flatMap(([id, [first, ...later]]) => (first?.seq === id ? toAction(first, later) : []));

function toAction(first: TrailRow, later: TrailRow[]): Action {
  const action = open(first);
  let allowing: string[] = [];
  let hasFlow = false;
  for (const row of later) {
    const { type, at, actor, data } = row;
    switch (type) {
      case 'call.requested':
      case 'call.rechecked': {
        const judgement = judgementSchema.parse(data);
        // A grant that came with the Allow passes the second check, and it is still the people who decided.
        if (type === 'call.rechecked' && judgement.verdict === 'allow' && action.approvedBy.length > 0) {
          action.grants = judgement.grants;
          break;
        }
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
          approval: data.approval,
          via: viaSchema.parse(data.via),
          withdrawnAt: null,
        });
        if (data.choice !== 'deny') allowing.push(actor);
        break;
      case 'vote.withdrawn':
        allowing = allowing.filter((person) => person !== data.person);
        for (const vote of action.votes)
          if (vote.person === data.person && vote.approval === data.approval) vote.withdrawnAt ??= at;
        break;
      case 'approval.approved':
        // A restore drops votes without a row, so the row's own list is the better one. Early formats have none.
        action.approvedBy = z.array(z.string()).safeParse(data.voters).data ?? [...new Set(allowing)];
        break;
      case 'approval.denied':
        action.deniedBy = actor;
        break;
      case 'call.started':
        action.outcome = WAITING_TOOLS.includes(action.tool) && action.source !== 'outsider' ? 'waiting' : 'running';
        break;
      case 'call.suspended':
        action.outcome = 'waiting';
        break;
      case 'flow.started':
        hasFlow = true;
        break;
      case 'call.result':
        // The call returns as soon as its flow pauses, and it is the flow whose end people ask about.
        if (!hasFlow && pausedFlowOf(row) && !isResume(action)) [hasFlow, action.outcome] = [true, 'waiting'];
        if (!hasFlow)
          Object.assign(action, { outcome: outcomeOf(action, data), result: text.parse(data.result), endedAt: at });
        break;
      case 'call.reported': {
        // It is only the caller's word, so it changes neither a refusal nor an outcome that is known.
        const outcome = REPORTED_OUTCOMES.find((known) => known === data.status);
        if (outcome && action.outcome === 'allowed')
          Object.assign(action, { outcome, result: text.parse(data.result), endedAt: at });
        break;
      }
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

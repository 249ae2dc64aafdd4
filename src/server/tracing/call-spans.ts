/** The spans of a tool call, from the rows that it leaves in the audit trail. */
import { findApproval, votesOn } from '../../core/approvals/types.ts';
import { ASK_USER } from '../../core/runs/types.ts';
import { isRecord } from '../../lib/json.ts';
import type { AuditEntry } from '../../store/audit/audit.ts';
import type { Db } from '../../store/store.ts';
import { CallHistory, STEP_TYPES } from './call-history.ts';
import type { Content } from './content.ts';
import { type Places, spanOfCall } from './places.ts';
import { type Attributes, leafOf, type Span, type SpanRef } from './span.ts';

const APPROVAL_END = /^approval\.(?:approved|denied|expired|cancelled|superseded|undeliverable)$/;

const textOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);

export const waitSpan = (parent: SpanRef, kind: string, start: number, end: number, more?: Attributes): Span => ({
  ...leafOf(parent),
  name: `wait ${kind}`,
  start,
  end,
  attributes: { 'countersign.wait.kind': kind, ...more },
});

export const concernsCall = ({ type }: AuditEntry): boolean =>
  STEP_TYPES.includes(type) || type === 'call.result' || APPROVAL_END.test(type);

export class CallSpans {
  private readonly history: CallHistory;

  constructor(
    private readonly db: Db,
    private readonly places: Places,
    private readonly content: Content | undefined,
  ) {
    this.history = new CallHistory(db);
  }

  async of({ type, data }: AuditEntry, at: number): Promise<Span[]> {
    if (!isRecord(data)) return [];
    if (APPROVAL_END.test(type)) return this.ofApproval(String(data.approval));
    if (type === 'call.result') return this.ofResult(Number(data.call), String(data.tool), at);
    const call = typeof data.call === 'number' ? data.call : undefined;
    const kept = { verdict: data.verdict, awaits: data.awaits, args: this.content && data.args };
    if (call) this.history.note(call, { type, at, data: kept });
    return data.verdict ? [await this.ofDecision(type, call, data, at)] : [];
  }

  private async locate(id: number) {
    const call = await this.db
      .selectFrom('calls')
      .select(['run', 'source', 'model_call_id', 'status', 'suspensions'])
      .$if(this.content !== undefined, (query) => query.select('result'))
      .where('id', '=', id)
      .executeTakeFirst();
    const place = call && (await this.places.of(call.run));
    if (!call || !place) return undefined;
    const ids = {
      'gen_ai.tool.call.id': call.source === 'model' ? call.model_call_id : undefined,
      'countersign.call.id': id,
    };
    return { call, place, ids };
  }

  /** The check of an outside agent that needs nobody has no run, and so is a trace of its own. */
  private async ofDecision(
    type: string,
    id: number | undefined,
    data: Record<string, unknown>,
    at: number,
  ): Promise<Span> {
    const found = id ? await this.locate(id) : undefined;
    return {
      ...leafOf(found?.place),
      // A tool that does not exist has whatever name a model made up.
      name: data.by === 'input' ? 'gate' : `gate ${data.tool}`,
      start: at,
      end: at,
      attributes: {
        ...found?.ids,
        'gen_ai.tool.name': data.by === 'input' && !this.content ? undefined : textOf(data.tool),
        'gen_ai.agent.name': textOf(data.agent),
        'gen_ai.conversation.id': textOf(data.session),
        'countersign.gate.verdict': textOf(data.verdict),
        'countersign.gate.by': textOf(data.by),
        'countersign.gate.effect': textOf(data.effect),
        'countersign.gate.is_recheck': type === 'call.rechecked',
        'countersign.gate.reason': this.content?.text(textOf(data.reason) ?? ''),
        'gen_ai.tool.call.arguments': this.content?.json(data.args),
      },
    };
  }

  private async ofApproval(id: string): Promise<Span[]> {
    const approval = await findApproval(this.db, id);
    const found = approval && (await this.locate(approval.call));
    if (!found || approval.settled_at === null) return [];
    const attributes = {
      ...found.ids,
      'gen_ai.tool.name': approval.request.tool,
      'countersign.approval.id': id,
      'countersign.approval.status': approval.status,
      'countersign.approval.voters': (await votesOn(this.db, id)).map(({ person }) => person),
    };
    return [waitSpan(found.place, 'approval', approval.created_at, approval.settled_at, attributes)];
  }

  private async ofResult(id: number, tool: string, end: number): Promise<Span[]> {
    const found = await this.locate(id);
    if (!found) return [];
    const { call, place, ids } = found;
    const steps = await this.history.take(id, Boolean(call.suspensions));
    const attributes = { ...ids, 'gen_ai.tool.name': tool };
    const waits = steps.flatMap(({ type, at, data }, index) => {
      if (type !== 'call.suspended') return [];
      const [kind = ''] = String(data.awaits).split(' ');
      return waitSpan(place, kind, at, steps[index + 1]?.at ?? end, attributes);
    });
    const start = steps.find(({ type }) => type === 'call.started')?.at;
    // An outside agent runs its calls itself.
    if (start === undefined || call.source === 'outsider') return waits;
    const own = spanOfCall(place, id);
    if (tool === ASK_USER) waits.push(waitSpan(own, 'question', start, end, attributes));
    const executed: Span = {
      ...own,
      parentId: place.spanId,
      name: `execute_tool ${tool}`,
      start,
      end,
      error: call.status === 'succeeded' ? undefined : call.status,
      attributes: {
        ...attributes,
        'gen_ai.operation.name': 'execute_tool',
        'gen_ai.tool.type': 'function',
        'gen_ai.conversation.id': place.conversation,
        // As the gate let them through, so with what its rules hide.
        'gen_ai.tool.call.arguments': this.content?.json(steps.findLast(({ data }) => data.verdict)?.data.args),
        'gen_ai.tool.call.result': call.status === 'succeeded' ? this.content?.text(call.result ?? '') : undefined,
      },
    };
    return [...waits, executed];
  }
}

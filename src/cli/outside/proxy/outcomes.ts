/** Finds in a server's answers how each call has ended, and reports that. The answers themselves never wait for it. */
import { z } from 'zod';
import type { ReportedOutcome } from '../../../contracts/actions.ts';
import { createCache } from '../../../lib/cache.ts';
import { UserError } from '../../../lib/errors.ts';
import { isRecord } from '../../../lib/json.ts';
import { joined, type Scanned, scanValue } from '../output-scan.ts';
import type { Outcome } from '../remote-gate.ts';
import type { Message } from './messages.ts';

const MAX_TASKS = 1000;

/** They pass unjudged, but the model reads what they give. */
const READS = ['resources/read', 'prompts/get'];

const taskSchema = z.object({
  taskId: z.string(),
  status: z.string().optional(),
  result: z.unknown().optional(),
  error: z.unknown().optional(),
});

/** A call that the server has been sent. */
export interface Begun {
  tool: string;
  callId: string;
}

const statusOf = ({ result, error }: Pick<Message, 'result' | 'error'>): ReportedOutcome =>
  error !== undefined || (isRecord(result) && result.isError === true) ? 'failed' : 'succeeded';

export class Outcomes {
  private readonly open = new Map<string, Begun>();
  private readonly tasks = createCache<Begun>({ max: MAX_TASKS });
  private readonly sending = new Set<Promise<void>>();
  /** Sensitive data that the client has got, and that the server could not be told of. */
  private untold: Outcome | undefined;

  /** `send` gives the problem, if there is one. */
  constructor(private readonly send: (outcome: Outcome) => Promise<string | undefined>) {}

  begin(call: Begun): void {
    this.open.set(call.callId, call);
  }

  /** Only the first counts as its outcome. What comes later, such as an answer to a cancelled call, is still screened. */
  end(call: Begun, status: ReportedOutcome | undefined, output: Scanned): void {
    const isFirst = status !== undefined && this.open.delete(call.callId);
    if (isFirst || output.kinds.length > 0) this.report({ ...call, status: isFirst ? status : undefined, output });
  }

  /** `call` is set if the request was one. `isInDoubt` says that the answer is ours, for a connection that broke. */
  answered(request: Message, call: Begun | undefined, answer: Message, isInDoubt: boolean): void {
    const output = () => scanValue(answer.result ?? answer.error);
    const { result } = answer;
    if (call) {
      const task = taskSchema.safeParse(isRecord(result) && (result.resultType === 'task' ? result : result.task)).data;
      if (task) this.tasks.set(task.taskId, call);
      const goesOn = task || (isRecord(result) && result.resultType === 'input_required');
      this.end(call, goesOn ? undefined : isInDoubt ? 'interrupted' : statusOf(answer), output());
    } else if (READS.includes(request.method ?? '')) {
      this.end({ tool: request.method ?? '', callId: 'none' }, undefined, output());
    } else if (request.method?.startsWith('tasks/') && !isInDoubt) {
      const begun = this.tasks.get(taskSchema.safeParse(request.params).data?.taskId ?? '');
      if (begun) this.end(begun, request.method === 'tasks/result' ? statusOf(answer) : endOfTask(result), output());
    }
  }

  /** Resolves once the gate knows of all that the client has read, so that the next call is judged with that taint. */
  async settled(): Promise<void> {
    await Promise.all(this.sending);
    const { untold } = this;
    if (!untold) return;
    const problem = await this.send(untold);
    if (problem) throw new UserError(`It was not run, since the gate has yet to hear of an earlier result. ${problem}`);
    if (this.untold === untold) this.untold = undefined;
  }

  async close(why: string): Promise<void> {
    for (const call of this.open.values()) this.end(call, 'interrupted', joined([why]));
    await Promise.all(this.sending);
  }

  private report(outcome: Outcome): void {
    const sent = this.send(outcome).then((problem) => {
      this.sending.delete(sent);
      if (!problem) return;
      console.error(problem);
      const { kinds } = joined([outcome.output, this.untold?.output ?? '']);
      if (kinds.length > 0) this.untold = { ...outcome, output: { ...outcome.output, kinds } };
    });
    this.sending.add(sent);
  }
}

/** Undefined while it goes on, and where its result is still to be fetched. */
function endOfTask(given: unknown): ReportedOutcome | undefined {
  const task = taskSchema.safeParse(given).data;
  if (task?.status === 'cancelled') return 'stopped';
  if (task?.status === 'failed') return 'failed';
  return task?.status === 'completed' && task.result !== undefined ? statusOf(task) : undefined;
}

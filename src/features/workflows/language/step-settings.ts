/** The keys of a step that say how it runs or asks, in our spelling or Lobster's. */
import { approvalsSchema, termsProblems } from '../../../config/approvals.ts';
import { person } from '../../../config/fields.ts';
import type { Retry, StepBase, StepOf } from '../../../store/shapes/workflow.ts';
import type { WrittenStep } from './schema.ts';

export type Complain = (message: string, ...keys: string[]) => undefined;

const DEFAULT_DELAY_MS = 1000;
const DEFAULT_MAX_DELAY_MS = 30_000;

export function baseOf(written: WrittenStep, complain: Complain): StepBase {
  const { id, description, stdin, env, cwd, maxStdoutBytes, onError = 'stop' } = written;
  return {
    id,
    description,
    when: written.when ?? written.condition,
    stdin: stdin === undefined || typeof stdin === 'string' ? stdin : JSON.stringify(stdin),
    env,
    cwd,
    timeoutMs: written.timeout ?? written.timeoutMs,
    maxStdoutBytes,
    retry: retryOf(written, complain),
    continueOnError: onError !== 'stop',
    skipRest: onError === 'skip_rest' || undefined,
  };
}

function retryOf({ retry }: WrittenStep, complain: Complain): Retry | undefined {
  if (typeof retry !== 'object') return retry ? { attempts: retry, delayMs: DEFAULT_DELAY_MS } : undefined;
  if (retry.delay !== undefined && retry.delayMs !== undefined)
    complain('repeats delay. Keep one.', 'retry', 'delayMs');
  if (retry.attempts && retry.max) complain('repeats attempts. Keep one.', 'retry', 'max');
  const exponential = retry.backoff === 'exponential' || undefined;
  const jitter = retry.jitter || undefined;
  return {
    attempts: retry.attempts ?? retry.max ?? 1,
    delayMs: retry.delay ?? retry.delayMs ?? DEFAULT_DELAY_MS,
    exponential,
    jitter,
    maxDelayMs: (exponential ?? jitter) && (retry.maxDelayMs ?? DEFAULT_MAX_DELAY_MS),
  };
}

export function questionOf(
  { id, approval }: WrittenStep,
  complain: Complain,
): Omit<StepOf<'approval'>, keyof StepBase> {
  const written: Exclude<WrittenStep['approval'], string> =
    typeof approval === 'object' ? approval : { prompt: approval };
  const { prompt: asked, preview, items, requiredApprover, requireDifferentApprover, initiatedBy, ...terms } = written;
  if (requiredApprover) {
    if (terms.approvers) complain('repeats approvers. Keep one.', 'approval', 'requiredApprover');
    terms.approvers = [requiredApprover];
  }
  if (requireDifferentApprover) {
    if (terms.allowSelf) complain('contradicts allowSelf. Keep one.', 'approval', 'requireDifferentApprover');
    if (person.safeParse(initiatedBy).success) {
      const why = "can't name a person here: the one who may not approve is whoever starts the flow.";
      complain(`${why} List the others under approvers.`, 'approval', 'initiatedBy');
    }
    terms.allowSelf = false;
  }
  // The rest depends on the server's settings, which a file does not know.
  const defaults = { ...approvalsSchema.parse({}), timeout: Infinity, escalateAfter: 1, escalateTo: [] };
  for (const [key, message] of termsProblems(terms, defaults)) complain(message, 'approval', key);
  return {
    kind: 'approval',
    prompt: asked && !/^(?:true|required)$/i.test(asked) ? asked : `Approve step ${id}?`,
    terms,
    preview: [preview, items && JSON.stringify(items)].filter(Boolean).join('\n') || undefined,
    initiatedBy,
  };
}

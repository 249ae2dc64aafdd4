import { forEachChild, parse, type SyntaxNode } from 'unbash';
import { approvalsSchema, termsProblems } from '../../../config/approvals.ts';
import type { Problem } from '../../../config/conform.ts';
import type { KeyPath } from '../../../config/source.ts';
import { isRecord } from '../../../lib/json.ts';
import { withinShellLimits } from '../../../lib/shell/limits.ts';
import type { Step, StepBase } from '../../../store/shapes/workflow.ts';
import { MAX_COMMAND_MS, stepSchema, type WrittenStep } from './schema.ts';
import { INVOKERS } from './shell.ts';

type StepKey = keyof WrittenStep;

/** Where a step stands in its file, and how it was written. `written` is missing where the schema refused it. */
export interface StepLocation {
  path: KeyPath;
  written?: WrittenStep;
}

const DEFAULT_RETRY_DELAY_MS = 1000;

const OF_COMMANDS: StepKey[] = [
  'approval',
  'stdin',
  'env',
  'cwd',
  'timeout',
  'timeoutMs',
  'maxStdoutBytes',
  'retry',
  'onError',
];

/** The keys that make a step, each with the keys that work beside it. */
const ACTIONS: [StepKey, StepKey[]][] = [
  ['run', OF_COMMANDS],
  ['command', OF_COMMANDS],
  ['pipeline', OF_COMMANDS],
  ['reply', ['timeout', 'onError']],
  ['parallel', ['onError']],
  ['forEach', ['as', 'steps', 'onError']],
  ['approval', ['stdin', 'onError']],
];

const OF_ALL: StepKey[] = ['id', 'when', 'condition'];

const SYNONYMS: [StepKey, StepKey][] = [
  ['when', 'condition'],
  ['timeout', 'timeoutMs'],
];

/** The id of the question that follows a step with both a command and `approval`. */
export const askId = (id: string): string => `${id}-approval`;

export const everyStep = (steps: Step[]): Step[] =>
  steps.flatMap((step) => [step, ...('steps' in step ? everyStep(step.steps) : [])]);

/** Turns steps as people write them into the few forms that run. */
export function readSteps(data: unknown): { steps: Step[]; origins: Map<Step, StepLocation>; problems: Problem[] } {
  const origins = new Map<Step, StepLocation>();
  const problems: Problem[] = [];

  function list(items: unknown, path: KeyPath): Step[] {
    return (Array.isArray(items) ? items : []).flatMap((item, index) => {
      const at = [...path, index];
      const written = stepSchema.safeParse(item).data;
      if (written?.approval === 'false') delete written.approval;
      const steps = written && stepsOf(written, at);
      // A faulty step keeps its id, so that references to it are not reported as well.
      const id = isRecord(item) && typeof item.id === 'string' ? item.id : undefined;
      const made: Step[] = steps ?? (id ? [{ id, kind: 'shell', command: ':', continueOnError: false }] : []);
      for (const step of made) origins.set(step, { path: at, written: steps && written });
      return made;
    });
  }

  function stepsOf(written: WrittenStep, path: KeyPath): Step[] | undefined {
    const complain = (message: string, ...keys: string[]) => void problems.push({ path: [...path, ...keys], message });
    const [action, beside] = ACTIONS.find(([key]) => key in written) ?? [];
    if (!action || !beside) return complain('does nothing. Add run, pipeline, approval, reply, parallel or for_each.');
    for (const key of Object.keys(written) as StepKey[]) {
      if (![action, ...beside, ...OF_ALL].includes(key))
        complain(`does not go with ${action}. Remove it, or move it to a step of its own.`, key);
    }
    for (const [one, other] of SYNONYMS)
      if (one in written && other in written) complain(`repeats ${one}. Keep one.`, other);

    const { id, pipeline, reply, forEach, approval, retry } = written;
    if (typeof retry === 'object' && retry.delay !== undefined && retry.delayMs !== undefined)
      complain('repeats delay. Keep one.', 'retry', 'delayMs');
    const base = baseOf(written);
    if (action === 'reply' && reply) return [{ ...base, kind: 'reply', prompt: reply }];
    if (action === 'parallel') return [{ ...base, kind: 'parallel', steps: list(written.parallel, [...path, action]) }];
    if (action === 'forEach' && forEach) {
      if (!written.steps) complain('needs steps, the list to run for each item.', action);
      const steps = list(written.steps, [...path, 'steps']);
      return [{ ...base, kind: 'each', items: forEach, as: written.as ?? 'item', steps }];
    }

    const { prompt: asked, ...terms } = typeof approval === 'object' ? approval : { prompt: approval };
    const prompt = asked && !/^(?:true|required)$/i.test(asked) ? asked : `Approve step ${id}?`;
    // The rest depends on the server's settings, which a file does not know.
    const defaults = { ...approvalsSchema.parse({}), timeout: Infinity, escalateAfter: 1, escalateTo: [] };
    for (const [key, message] of termsProblems(terms, defaults)) complain(message, 'approval', key);
    if (action === 'approval') return [{ ...base, kind: 'approval', prompt, terms }];

    if ((base.timeoutMs ?? 0) > MAX_COMMAND_MS) complain('must be at most 24h for a command.', 'timeout');
    const command = written.run ?? written.command ?? '';
    const work: Step =
      action === 'pipeline' || isInvocation(command)
        ? { ...base, kind: 'pipeline', pipeline: command || (pipeline ?? '') }
        : { ...base, kind: 'shell', command };
    if (approval === undefined) return [work];
    if (path.at(-2) === 'parallel') complain("can't follow a command in a branch. Ask after the block.", 'approval');
    const after = { when: `!$${id}.skipped`, stdin: `$${id}.stdout`, continueOnError: false };
    return [work, { id: askId(id), kind: 'approval', prompt, terms, ...after }];
  }

  return { steps: list(data, ['steps']), origins, problems };
}

function baseOf(written: WrittenStep): StepBase {
  const { id, stdin, env, cwd, maxStdoutBytes, retry } = written;
  const tries = typeof retry === 'number' ? { attempts: retry } : retry;
  return {
    id,
    when: written.when ?? written.condition,
    stdin: stdin === undefined || typeof stdin === 'string' ? stdin : JSON.stringify(stdin),
    env,
    cwd,
    timeoutMs: written.timeout ?? written.timeoutMs,
    maxStdoutBytes,
    retry: tries && { attempts: tries.attempts, delayMs: tries.delay ?? tries.delayMs ?? DEFAULT_RETRY_DELAY_MS },
    continueOnError: written.onError === 'continue',
  };
}

const PLAIN_CALL = /^(?:Script|Statement|Command|Word|Literal|Glob|SingleQuoted|DoubleQuoted|BraceExpansion)$/;

/** Whether a command is one call of Lobster's shim, with nothing in it that needs a shell. */
function isInvocation(command: string): boolean {
  if (!INVOKERS.includes(command.trim().split(/\s/)[0] ?? '')) return false;
  const script = withinShellLimits(command, () => parse(command));
  let plain = script.commands.length === 1 && !script.commands[0]?.background;
  function visit(node: SyntaxNode): void {
    const isReference = 'text' in node && /^\$\{?(?:[a-z]|LOBSTER_ARG_)/.test(node.text) && node.type !== 'Word';
    if (isReference) return;
    if (!PLAIN_CALL.test(node.type)) plain = false;
    else forEachChild(node, visit);
  }
  visit(script);
  return plain;
}

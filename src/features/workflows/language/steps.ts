import { forEachChild, parse, type SyntaxNode } from 'unbash';
import type { Problem } from '../../../config/conform.ts';
import type { KeyPath } from '../../../config/source.ts';
import { UserError } from '../../../lib/errors.ts';
import { isRecord } from '../../../lib/json.ts';
import { withinShellLimits } from '../../../lib/shell/limits.ts';
import type { Step, StepBase, Workflow } from '../../../store/shapes/workflow.ts';
import { MAX_COMMAND_MS, stepSchema, type WrittenStep } from './schema.ts';
import { INVOKERS } from './shell.ts';
import { baseOf, type Complain, questionOf } from './step-settings.ts';

type StepKey = keyof WrittenStep;

/** Where a step stands in its file, and how it was written. `written` is missing where the schema refused it. */
export interface StepLocation {
  path: KeyPath;
  written?: WrittenStep;
}

const OF_WORK: StepKey[] = ['env', 'cwd', 'timeout', 'timeoutMs', 'retry'];
const OF_COMMANDS: StepKey[] = [...OF_WORK, 'approval', 'stdin', 'maxStdoutBytes'];

/** The keys that make a step, each with the keys that work beside it. */
const ACTIONS: [StepKey, StepKey[]][] = [
  ['run', OF_COMMANDS],
  ['command', OF_COMMANDS],
  ['pipeline', OF_COMMANDS],
  ['workflow', [...OF_WORK, 'approval', 'workflowArgs']],
  ['reply', ['timeout', 'timeoutMs']],
  ['input', ['timeout', 'timeoutMs', 'stdin']],
  ['parallel', [...OF_WORK, 'approval']],
  ['forEach', [...OF_WORK, 'as', 'itemVar', 'indexVar', 'batchSize', 'pauseMs', 'steps']],
  ['approval', ['stdin']],
];

const OF_ALL: StepKey[] = ['id', 'description', 'when', 'condition', 'onError'];

const SYNONYMS: [StepKey, StepKey][] = [
  ['when', 'condition'],
  ['timeout', 'timeoutMs'],
  ['as', 'itemVar'],
];

/** The id of the question that follows a step with both a command and `approval`. */
export const askId = (id: string): string => `${id}-approval`;

export const everyStep = (steps: Step[]): Step[] =>
  steps.flatMap((step) => [step, ...('steps' in step ? everyStep(step.steps) : [])]);

/** Those of the workflows that it includes too. */
export const everyStepWithin = ({ steps }: Workflow): Step[] =>
  everyStep(steps).flatMap((step) => [step, ...(step.kind === 'workflow' ? everyStepWithin(step.workflow) : [])]);

export const innerSteps = (step: Step): Step[] =>
  'steps' in step ? step.steps : step.kind === 'workflow' ? step.workflow.steps : [];

/** Turns steps as people write them into the few forms that run. `include` reads the file of a `workflow` step. */
export function readSteps(
  data: unknown,
  include: (file: string) => Workflow,
): { steps: Step[]; origins: Map<Step, StepLocation>; problems: Problem[] } {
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
    const complain: Complain = (message, ...keys) => void problems.push({ path: [...path, ...keys], message });
    const [action, beside] = ACTIONS.find(([key]) => key in written) ?? [];
    if (!action || !beside)
      return complain('does nothing. Add run, pipeline, workflow, approval, input, reply, parallel or for_each.');
    for (const key of Object.keys(written) as StepKey[]) {
      if (![action, ...beside, ...OF_ALL].includes(key))
        complain(`does not go with ${action}. Remove it, or move it to a step of its own.`, key);
    }
    for (const [one, other] of SYNONYMS)
      if (one in written && other in written) complain(`repeats ${one}. Keep one.`, other);

    const { id, reply, input } = written;
    const base = baseOf(written, complain);
    if (action === 'reply' && reply) return [{ ...base, kind: 'reply', prompt: reply }];
    if (action === 'input' && input)
      return [{ ...base, kind: 'input', prompt: input.prompt, schema: input.responseSchema, defaults: input.defaults }];
    if (action === 'approval') return [{ ...base, ...questionOf(written, complain) }];

    if ((base.timeoutMs ?? 0) > MAX_COMMAND_MS) complain('must be at most 24h for a command.', 'timeout');
    const work = workOf(action, written, base, path, complain);
    if (!work || written.approval === undefined) return work && [work];
    if (['parallel', 'branches'].includes(String(path.at(-2))))
      complain("can't follow a command in a branch. Ask after the block.", 'approval');
    const after = { when: `!$${id}.skipped`, stdin: `$${id}.stdout`, continueOnError: false };
    return [work, { id: askId(id), ...questionOf(written, complain), ...after }];
  }

  function workOf(
    action: StepKey,
    written: WrittenStep,
    base: StepBase,
    path: KeyPath,
    complain: Complain,
  ): Step | undefined {
    const { parallel = [], forEach = '', workflow: file = '', pauseMs, batchSize = 1 } = written;
    switch (action) {
      case 'parallel': {
        if (Array.isArray(parallel)) return { ...base, kind: action, steps: list(parallel, [...path, action]) };
        const limits = [base.timeoutMs, parallel.timeoutMs].filter((limit) => limit !== undefined);
        return {
          ...base,
          kind: action,
          timeoutMs: limits.length > 0 ? Math.min(...limits) : undefined,
          wait: parallel.wait === 'any' ? 'any' : undefined,
          steps: list(parallel.branches, [...path, action, 'branches']),
        };
      }
      case 'forEach': {
        if (!written.steps) complain('needs steps, the list to run for each item.', action);
        const steps = list(written.steps, [...path, 'steps']);
        const as = written.as ?? written.itemVar ?? 'item';
        const pause = pauseMs ? { ms: pauseMs, every: batchSize } : undefined;
        const records = isLobsterLoop(written, as) || undefined;
        return { ...base, kind: 'each', items: forEach, as, indexAs: written.indexVar, records, pause, steps };
      }
      case 'workflow':
        try {
          return { ...base, kind: action, file, args: written.workflowArgs ?? {}, workflow: include(file) };
        } catch (error) {
          if (!(error instanceof UserError)) throw error;
          return complain(error.message, action);
        }
      default: {
        const command = written.run ?? written.command ?? '';
        return action === 'pipeline' || isInvocation(command)
          ? { ...base, kind: 'pipeline', pipeline: command || (written.pipeline ?? '') }
          : { ...base, kind: 'shell', command };
      }
    }
  }

  return { steps: list(data, ['steps']), origins, problems };
}

/** Lobster's loops give other output than ours. Its keys tell them apart, and its only way to read the item. */
const isLobsterLoop = ({ itemVar, indexVar, batchSize, pauseMs, steps, env }: WrittenStep, as: string): boolean =>
  (itemVar ?? indexVar ?? batchSize ?? pauseMs) !== undefined ||
  new RegExp(String.raw`\$(?:${as}|index)\.(?:json|stdout)\b`).test(JSON.stringify([steps, env]));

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

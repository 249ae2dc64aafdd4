import type { Problem } from '../../../config/conform.ts';
import type { KeyPath } from '../../../config/source.ts';
import { UserError } from '../../../lib/errors.ts';
import { didYouMean } from '../../../lib/suggest.ts';
import type { Step, Workflow } from '../../../store/shapes/workflow.ts';
import { parseExpression, referencesIn } from './expression.ts';
import { readsOfPipeline } from './pipeline.ts';
import { hasStepField, kindOf, type Reference, STEP_FIELDS, spell, variableOf } from './references.ts';
import { readsOfShell, type ShellContext } from './shell.ts';
import { everyStep, type StepLocation } from './steps.ts';
import { ARGS_VARIABLE, readsOfEnv, readsOfStdin, readsOfText } from './template.ts';

const MAX_STEPS = 200;
const MAX_BRANCHES = 20;

/** Bash expands the values of these as it starts or traces, commands included. */
const EXPANDED_BY_BASH = ['BASH_ENV', 'PS4'];

const readsOfExpression = (source: string): Reference[] => referencesIn(parseExpression(source));

/** Follows every reference. `watched` are the steps whose exit code a later step reads. */
export function check(
  workflow: Workflow,
  origins: Map<Step, StepLocation>,
): { problems: Problem[]; watched: Set<Step> } {
  const problems: Problem[] = [];
  const watched = new Set<Step>();
  const all = everyStep(workflow.steps);
  const args = Object.keys(workflow.args);
  const complain = (path: KeyPath, message: string) => void problems.push({ path, message });
  const pathOf = (step: Step) => origins.get(step)?.path ?? [];

  function follow(path: KeyPath, source: string | undefined, context: ShellContext, reads: typeof readsOfShell): void {
    try {
      const faults = (source === undefined ? [] : reads(source, context)).map((read) => faultOf(read, context));
      for (const fault of new Set(faults)) if (fault) complain(path, fault);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      complain(path, `has a mistake: ${error.message}`);
    }
  }

  function faultOf(reference: Reference, context: ShellContext): string | undefined {
    const { name, path } = reference;
    const [field = ''] = path;
    const reads = `reads ${spell(reference)}, but`;
    const kind = kindOf(reference, context);
    const step = all.find(({ id }) => id === name);
    if (kind === 'args' || kind === 'locals') return undefined;
    if (!step) {
      if (hasStepField(reference)) {
        const fix =
          didYouMean(name, context.steps) || ' Use the id of an earlier step, or write \\$ for the sign itself.';
        return `${reads} there is no step "${name}".${fix}`;
      }
      const fix = didYouMean(name, [...args, ...context.locals, ...context.steps]) || ' Declare it under args.';
      return `${reads} there is no argument "${name}".${fix}`;
    }
    if (!hasStepField(reference))
      return `${reads} a step has only ${STEP_FIELDS.join(', ')}.${didYouMean(field, field ? STEP_FIELDS : []) || ' Name one.'}`;
    if (!kind) return `${reads} that step is not in view: it comes later, in another branch or inside a loop. Move it.`;
    if (field !== 'json' && path.length > 1 && path.slice(1).join() !== 'length')
      return `${reads} only json has parts. Use $${name}.json.`;
    const origin = origins.get(step);
    if (!origin?.written) return undefined;
    const asks =
      origin.written.approval !== undefined || (step.kind === 'pipeline' && /\bapprove\b/.test(step.pipeline));
    if (field === 'approved' && !asks) return `${reads} that step asks for no approval. Name one that does.`;
    if (field === 'exitCode') {
      // Going on after a denial has to be written out, with on_error.
      if (step.kind === 'approval') return `${reads} an approval has none. Use $${name}.approved.`;
      watched.add(step);
    }
    return undefined;
  }

  /** Returns the context with these variables added. */
  function checkEnv(path: KeyPath, env: Record<string, string> = {}, context: ShellContext): ShellContext {
    const defined = [...context.env];
    for (const [name, template] of Object.entries(env)) {
      follow([...path, 'env', name], template, context, (source) => readsOfEnv(source, context, defined));
      if (EXPANDED_BY_BASH.includes(name) && template.includes('$'))
        complain([...path, 'env', name], "can't take a value, because bash would run commands in it. Write it out.");
      defined.push(name);
    }
    return { ...context, env: defined };
  }

  /** Returns the ids that later steps see. */
  function checkStep(step: Step, outer: ShellContext): string[] {
    const path = pathOf(step);
    const written = origins.get(step)?.written ?? {};
    const at = (...keys: string[]) => [...path, keys.find((key) => key in written) ?? 'id'];
    const context = checkEnv(path, step.env, outer);
    follow(at('when', 'condition'), step.when, context, readsOfExpression);
    follow(at('stdin'), step.stdin, context, readsOfStdin);
    follow(at('cwd'), step.cwd, context, readsOfText);
    switch (step.kind) {
      case 'shell':
        follow(at('run', 'command'), step.command, context, readsOfShell);
        break;
      case 'pipeline':
        follow(at('run', 'command', 'pipeline'), step.pipeline, context, readsOfPipeline);
        break;
      case 'approval':
      case 'reply':
        follow(at(step.kind), step.prompt, context, readsOfText);
        break;
      case 'parallel':
        if (step.steps.length > MAX_BRANCHES)
          complain(at('parallel'), `has more than ${MAX_BRANCHES} branches. Split it.`);
        return [step.id, ...step.steps.flatMap((branch) => checkStep(branch, context))];
      case 'each':
        follow(at('forEach'), step.items, context, readsOfExpression);
        if ([...args, ...context.locals, 'index'].includes(step.as))
          complain(at('as', 'forEach'), `names its item "${step.as}", which is taken. Choose another name with as.`);
        checkSequence(step.steps, { ...context, locals: [...context.locals, step.as, 'index'] });
        break;
    }
    return [step.id];
  }

  function checkSequence(steps: Step[], context: ShellContext): void {
    const seen = [...context.steps];
    for (const step of steps) seen.push(...checkStep(step, { ...context, steps: [...seen] }));
  }

  if (all.length > MAX_STEPS) {
    complain(['steps'], `has more than ${MAX_STEPS} steps. Split the workflow.`);
    return { problems, watched };
  }
  const ids = all.map(({ id }) => id);
  for (const [index, step] of all.entries()) {
    if (ids.indexOf(step.id) < index)
      complain([...pathOf(step), 'id'], `repeats the id "${step.id}". Give each step its own.`);
  }
  const variables = args.map(variableOf);
  for (const [index, name] of args.entries()) {
    if (variables.indexOf(variableOf(name)) < index)
      complain(['args', name], `shares the variable ${variableOf(name)} with another argument. Rename one.`);
  }
  const context = checkEnv([], workflow.env, { args, locals: [], steps: [], ids, env: [...variables, ARGS_VARIABLE] });
  follow(['cwd'], workflow.cwd, context, readsOfText);
  checkSequence(workflow.steps, context);
  return { problems, watched };
}

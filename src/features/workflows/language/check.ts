import type { Problem } from '../../../config/conform.ts';
import type { KeyPath } from '../../../config/source.ts';
import { UserError } from '../../../lib/errors.ts';
import type { Stage, Step, Workflow } from '../../../store/shapes/workflow.ts';
import { argumentProblems } from './args.ts';
import { doubtsOfScript, doubtsOfText, faultOf, flawOfPath, type View } from './check-references.ts';
import { parseExpression, referencesIn } from './expression.ts';
import { sketchStages } from './pipeline.ts';
import { kindOf, type Reference, variableOf } from './references.ts';
import { readsOfShell } from './shell.ts';
import { everyStep, type StepLocation } from './steps.ts';
import { ARGS_VARIABLE, readsOfEnv, readsOfStdin, readsOfText } from './template.ts';

const MAX_STEPS = 200;
const MAX_BRANCHES = 20;

/** Bash expands the values of these as it starts or traces, commands included. */
const EXPANDED_BY_BASH = ['BASH_ENV', 'PS4'];

export interface Findings {
  /** With any of these, the file does not load. */
  problems: Problem[];
  /** These fail or mislead only the step that they are in, so the file loads, and `workflow check` refuses it. */
  flaws: Problem[];
  /** The stages that only the config can vouch for. An `input` step is among them as `ask`. */
  stages: { path: KeyPath; stage: Stage }[];
  /** The steps whose exit code a later step reads. */
  watched: Set<Step>;
}

type Reader = (source: string, view: View) => Reference[];

/** Follows every reference. */
export function check(workflow: Workflow, origins: Map<Step, StepLocation>, tools: readonly string[] = []): Findings {
  const found: Findings = { problems: [], flaws: [], stages: [], watched: new Set() };
  const all = everyStep(workflow.steps);
  const args = Object.keys(workflow.args);
  const complain = (path: KeyPath, message: string) => void found.problems.push({ path, message });
  const pathOf = (step: Step) => origins.get(step)?.path ?? [];

  function follow(path: KeyPath, source: string | undefined, view: View, reads: Reader = readsOfText): void {
    if (source === undefined) return;
    const flaws = new Set<string | undefined>();
    const onScript = (script: string, unset: string[]) => {
      for (const doubt of doubtsOfScript(script, unset, view)) flaws.add(doubt);
    };
    try {
      const references = reads(source, { ...view, onScript });
      const faults = new Set(references.map((reference) => faultOf(reference, view)).filter(Boolean));
      for (const fault of faults) complain(path, fault ?? '');
      for (const reference of references) {
        flaws.add(flawOfPath(reference, view));
        const step = kindOf(reference, view) === 'steps' && view.seen.findLast(({ id }) => id === reference.name);
        if (step && reference.path[0] === 'exitCode' && step.kind !== 'approval') found.watched.add(step);
      }
      for (const doubt of doubtsOfText(source, view)) flaws.add(doubt);
      for (const message of flaws) if (message && faults.size === 0) found.flaws.push({ path, message });
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      complain(path, `has a mistake: ${error.message}`);
    }
  }

  /** Returns the view with these variables added. */
  function checkEnv(path: KeyPath, env: Record<string, string> = {}, view: View): View {
    const defined = [...view.env];
    for (const [name, template] of Object.entries(env)) {
      follow([...path, 'env', name], template, view, (source) => readsOfEnv(source, view, defined));
      if (EXPANDED_BY_BASH.includes(name) && template.includes('$'))
        complain([...path, 'env', name], "can't take a value, because bash would run commands in it. Write it out.");
      defined.push(name);
    }
    return { ...view, env: defined };
  }

  /** Returns the steps that later ones see. */
  function checkStep(step: Step, outer: View): Step[] {
    const path = pathOf(step);
    const written = origins.get(step)?.written ?? {};
    const at = (...keys: string[]) => [...path, keys.find((key) => key in written) ?? 'id'];
    // A loop's env and cwd are for its body, and may use its item.
    const own = step.kind === 'each' ? [step.as, step.indexAs ?? 'index'] : [];
    const view = checkEnv(path, step.env, { ...outer, locals: [...outer.locals, ...own] });
    follow(at('when', 'condition'), step.when, outer, (source) => referencesIn(parseExpression(source, true)));
    follow(at('stdin'), step.stdin, view, readsOfStdin);
    follow(at('cwd'), step.cwd, view);
    switch (step.kind) {
      case 'shell':
        follow(at('run', 'command'), step.command, view, readsOfShell);
        break;
      case 'pipeline':
        follow(at('run', 'command', 'pipeline'), step.pipeline, view, (source, context) => {
          const { stages, reads } = sketchStages(source, context, tools);
          found.stages.push(...stages.map((stage) => ({ path: at('run', 'command', 'pipeline'), stage })));
          return reads;
        });
        break;
      case 'approval':
        for (const text of [step.prompt, step.preview]) follow(at(step.kind), text, view);
        break;
      case 'input':
        found.stages.push({ path: at(step.kind), stage: { ...step, kind: 'ask', showsItems: true } });
        follow(at(step.kind), step.prompt, view);
        break;
      case 'reply':
        follow(at(step.kind), step.prompt, view);
        break;
      case 'workflow':
        for (const [key, value] of Object.entries(step.args))
          if (typeof value === 'string') follow([...at('workflowArgs'), key], value, view);
        for (const problem of argumentProblems(step.workflow, step.args, (text) => /\$|\{\{/.test(text)))
          complain(at('workflowArgs', 'workflow'), `has a mistake: ${problem}`);
        break;
      case 'parallel':
        if (step.steps.length > MAX_BRANCHES)
          complain(at('parallel'), `has more than ${MAX_BRANCHES} branches. Split it.`);
        return [step, ...step.steps.flatMap((branch) => checkStep(branch, view))];
      case 'each':
        follow(at('forEach'), step.items, outer, (source) => referencesIn(parseExpression(source)));
        if ([...args, ...outer.locals, own[1]].includes(step.as))
          complain(
            at('as', 'itemVar', 'forEach'),
            `names its item "${step.as}", which is taken. Choose another name with as.`,
          );
        if (step.indexAs && [...args, ...outer.locals].includes(step.indexAs))
          complain(at('indexVar'), `is "${step.indexAs}", which is taken. Choose another name.`);
        checkSequence(step.steps, view);
        break;
    }
    return [step];
  }

  function checkSequence(steps: Step[], view: View): void {
    const seen = [...view.seen];
    for (const step of steps)
      seen.push(...checkStep(step, { ...view, seen: [...seen], steps: seen.map(({ id }) => id) }));
  }

  /** The ids inside a loop are free again after it. */
  function checkIds(steps: Step[], taken: string[]): void {
    for (const step of steps) {
      if (taken.includes(step.id))
        complain([...pathOf(step), 'id'], `repeats the id "${step.id}". Give each step its own.`);
      taken.push(step.id);
      if ('steps' in step) checkIds(step.steps, step.kind === 'each' ? [...taken] : taken);
    }
  }

  if (all.length > MAX_STEPS) {
    complain(['steps'], `has more than ${MAX_STEPS} steps. Split the workflow.`);
    return found;
  }
  checkIds(workflow.steps, []);
  const variables = args.map(variableOf);
  for (const [index, name] of args.entries()) {
    if (variables.indexOf(variableOf(name)) < index)
      complain(['args', name], `shares the variable ${variableOf(name)} with another argument. Rename one.`);
  }
  const names = { args, locals: [], steps: [], ids: all.map(({ id }) => id), env: [...variables, ARGS_VARIABLE] };
  const view = checkEnv([], workflow.env, { ...names, workflow, origins, seen: [] });
  follow(['cwd'], workflow.cwd, view);
  checkSequence(workflow.steps, view);
  return found;
}

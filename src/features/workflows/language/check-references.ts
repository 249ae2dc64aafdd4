/** What can be wrong with one reference, as far as that is known before anything runs. */
import { isRecord } from '../../../lib/json.ts';
import { didYouMean } from '../../../lib/suggest.ts';
import type { Step, Workflow } from '../../../store/shapes/workflow.ts';
import {
  hasStepField,
  kindOf,
  looksLikeStep,
  NAME,
  type Reference,
  readsItemAsStep,
  referenceOf,
  STEP_FIELDS,
  spell,
} from './references.ts';
import { type ShellContext, sets } from './shell.ts';
import { STAGES } from './stages/table.ts';
import { everyStep, type StepLocation } from './steps.ts';

/** All that one place in a file can see. */
export interface View extends ShellContext {
  workflow: Workflow;
  origins: Map<Step, StepLocation>;
  /** The steps that `steps` names. */
  seen: Step[];
}

const OF_APPROVALS = ['approved', 'approvedBy', 'initiatedBy'];
const OF_INPUTS = ['response', 'subject'];
const DIFF_KEYS = ['kind', 'key', 'changed', 'before', 'after'];

const stepOf = ({ name }: Reference, { seen, workflow }: View): Step | undefined =>
  seen.findLast(({ id }) => id === name) ?? everyStep(workflow.steps).find(({ id }) => id === name);

export function faultOf(reference: Reference, view: View): string | undefined {
  const { name, path } = reference;
  const [field = ''] = path;
  const reads = `reads ${spell(reference)}, but`;
  const kind = kindOf(reference, view);
  const step = stepOf(reference, view);
  if (kind === 'args' || kind === 'locals') return undefined;
  if (!step) {
    if (hasStepField(reference)) {
      const fix = didYouMean(name, view.steps) || ' Use the id of an earlier step, or write \\$ for the sign itself.';
      return `${reads} there is no step "${name}".${fix}`;
    }
    const fix = didYouMean(name, [...view.args, ...view.locals, ...view.steps]) || ' Declare it under args.';
    return `${reads} there is no argument "${name}".${fix}`;
  }
  if (!hasStepField(reference))
    return `${reads} a step has only ${STEP_FIELDS.join(', ')}.${didYouMean(field, field ? STEP_FIELDS : []) || ' Name one.'}`;
  if (!kind) return `${reads} that step is not in view: it comes later, in another branch or inside a loop. Move it.`;
  if (!['json', ...OF_INPUTS].includes(field) && path.length > 1 && path.slice(1).join() !== 'length')
    return `${reads} only json has parts. Use $${name}.${field === 'error' ? 'errorMessage' : 'json'}.`;
  const written = view.origins.get(step)?.written;
  if (!written) return undefined;
  const asks = written.approval !== undefined || (step.kind === 'pipeline' && /\bapprove\b/.test(step.pipeline));
  if (OF_APPROVALS.includes(field) && !asks) return `${reads} that step asks for no approval. Name one that does.`;
  if (OF_INPUTS.includes(field) && step.kind !== 'input')
    return `${reads} only an input step has that. Use $${name}.json.`;
  // Going on after a denial has to be written out, with on_error.
  if (field === 'exitCode' && step.kind === 'approval') return `${reads} an approval has none. Use $${name}.approved.`;
  return undefined;
}

/** The keys that a step's JSON has, where the file settles them. */
function keysOf(step: Step): string[] | undefined {
  if (step.kind === 'parallel') return step.steps.map(({ id }) => id);
  if (step.kind === 'pipeline') return /(?:^|\|)\s*diff\.last\s[^|]*$/.test(step.pipeline) ? DIFF_KEYS : undefined;
  if (step.kind === 'approval') return step.stdin === undefined ? [] : undefined;
  if (step.kind !== 'input') return undefined;
  const { properties, additionalProperties } = step.schema;
  return isRecord(properties) && !additionalProperties ? Object.keys(properties) : undefined;
}

/** For a reference whose name and field are right, and whose path can lead nowhere. */
export function flawOfPath(reference: Reference, view: View): string | undefined {
  const { name, path } = reference;
  const reads = `reads ${spell(reference)}, but`;
  const kind = kindOf(reference, view);
  if (kind !== 'steps') {
    const arg = view.workflow.args[name];
    const isIndex = kind === 'locals' && view.locals.lastIndexOf(name) % 2 === 1;
    const like = isIndex ? 0 : kind === 'args' ? (arg?.like ?? arg?.default) : undefined;
    const keys = (isIndex && readsItemAsStep(reference) ? path.slice(1) : path).join();
    if (!keys || like === undefined || typeof like === 'object' || (typeof like === 'string' && keys === 'length'))
      return undefined;
    return `${reads} ${name} is a ${typeof like}, which has no parts. For text after it, write \${${name}}.${path.join('.')}.`;
  }
  const [field = '', key] = path;
  const step = stepOf(reference, view);
  const known = step && key !== undefined && ['json', 'response'].includes(field) ? keysOf(step) : undefined;
  if (!known || known.includes(key ?? '')) return undefined;
  const fix =
    didYouMean(key ?? '', known) || (known[0] ? ` It has ${known.join(', ')}.` : ' Give it stdin to pass on.');
  return `${reads} that step gives no "${key}".${fix}`;
}

const DOTTED = new RegExp(String.raw`(?<!\\)\$${NAME}\.\w+`, 'g');

/** What reads like a reference, and would stay in the text as it stands. */
export function* doubtsOfText(source: string, view: View): Iterable<string | undefined> {
  for (const [, name = ''] of source.matchAll(/(?<!\\)\$\{?(LOBSTER_ARG_\w+)\b(?!:?[-=+?])/g)) {
    if (!view.env.includes(name) && !sets(source, name))
      yield `reads $${name}, but no argument has that variable.${didYouMean(name, view.env) || ' Declare one under args.'}`;
  }
  for (const reference of (source.match(DOTTED) ?? []).map(referenceOf)) {
    const { name, path } = reference;
    const variables = [...view.args, ...view.locals, ...view.env];
    if (looksLikeStep(reference) || variables.includes(name) || sets(source, name)) continue;
    if (view.ids.includes(name)) yield faultOf(reference, view);
    else if (name === 'args') yield `reads ${spell(reference)}, which is no reference. Write \${${path[0]}}.`;
    else if (hasStepField(reference) && didYouMean(name, view.ids)) yield faultOf(reference, view);
  }
}

/** `unset` are the lower-case variables that the script expands, and that neither it nor `env` sets. */
export function* doubtsOfScript(script: string, unset: string[], view: View): Iterable<string> {
  const [first = '', second = ''] = script.trim().split(/\s+/);
  if ((first.includes('.') && STAGES.has(first)) || (first === 'exec' && /^--(?:json|shell|stdin)/.test(second)))
    yield `starts with the stage ${first}, which is no command of the shell. Put it under pipeline.`;
  for (const [, name = ''] of script.replace(/^\s*#.*/gm, '').matchAll(/(?<!\\)\$\{([a-z]\w*)\}/g)) {
    // In single quotes it may be another language's, and then that code names it somewhere else too.
    const isDefined = view.env.includes(name) || new RegExp(String.raw`(?<![\w{-])${name}\b`).test(script);
    if (isDefined && !unset.includes(name)) continue;
    const fix = didYouMean(name, [...view.args, ...view.locals]) || ' Declare it under args.';
    yield `reads \${${name}}, but there is no argument "${name}", and the script sets no such variable.${fix}`;
  }
}

/** What the code of one stage has to work with. */
import { UserError } from '../../../lib/errors.ts';
import type { ModelOptions, Step } from '../../../store/shapes/workflow.ts';
import type { StepInvocation } from '../attempts.ts';
import { readJson } from '../language/values.ts';
import { llmTaskTool } from '../steps/llm.ts';
import type { ShellReport } from '../steps/shell.ts';
import { longestFor, shellCall } from './calls.ts';
import type { Frame, Outcome, Walk } from './frame.ts';

export interface Place {
  walk: Walk;
  step: Step;
  frame: Frame;
  path: string;
}

/** What passes from stage to stage. Without `text`, the output is made of the items. */
export interface Stream extends Pick<Outcome, 'lobsterJson' | 'isIdle' | 'isStoredValue'> {
  items: unknown[];
  text?: string;
}

/** Thrown where a stage can't go on: its call has failed, or has no result yet. */
export class Standstill {
  constructor(readonly failure: ShellReport | undefined) {}
}

/** For a stage that makes several calls. */
export const partOf = (place: Place, part: string | number): Place => ({ ...place, path: `${place.path}/${part}` });

/** The output of a call that has succeeded. */
export function outputOf(
  { walk, step, frame, path }: Place,
  invocation: Omit<StepInvocation, 'path' | 'step'>,
): string {
  const result = walk.perform(frame, { path, step, ...invocation });
  if (result?.exitCode !== 0) throw new Standstill(result);
  return result.stdout;
}

export const runCommand = (place: Place, command: string, stdin?: () => string): string =>
  outputOf(place, {
    reports: true,
    call: () => shellCall(place.walk.plan, place.step, place.frame, command, stdin?.()),
  });

export const callTool = (place: Place, tool: string, args: object): string =>
  outputOf(place, { call: () => ({ tool, args, source: place.walk.plan.source }) });

/** For the tools that only a flow has. */
export const callOwn = (place: Place, { name }: { name: string }, args: object): string =>
  outputOf(place, { reports: true, call: () => ({ tool: name, args, source: 'countersign' }) });

export function askModel(place: Place, question: ModelOptions & { prompt: string; schema?: object }, input: string) {
  const timeoutMs = question.timeoutMs ?? place.step.timeoutMs ?? longestFor(place.walk.plan, place.frame);
  return callOwn(place, llmTaskTool, { ...question, input, timeoutMs });
}

export function requireJson(text: string, source: string): unknown {
  const value = readJson(text);
  if (value === undefined) throw new UserError(`${source} printed something that is not JSON`);
  return value;
}

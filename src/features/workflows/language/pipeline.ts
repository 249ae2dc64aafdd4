import { UserError } from '../../../lib/errors.ts';
import { didYouMean } from '../../../lib/suggest.ts';
import type { Stage, VariableScope } from '../../../store/shapes/workflow.ts';
import { readOptions, splitPipeline } from './pipeline-words.ts';
import { namesOf, type Reference } from './references.ts';
import { fillScript, readsOfScript, type ShellContext } from './shell.ts';
import { hasMark, Slots, wholeValue } from './slots.ts';
import type { Builder, OptionValues } from './stages/builder.ts';
import { toolCall } from './stages/calls.ts';
import { STAGES } from './stages/table.ts';

/** These came after plugins could give a tool their name, so an installed tool of that name stays a tool. */
const YIELDING = ['ask', 'dedupe', 'groupBy', 'map', 'sort', 'template'];

/** `tools` are the names of those that are installed. */
export function parseStages(pipeline: string, scope: VariableScope, tools: readonly string[] = []): Stage[] {
  const slots = new Slots(pipeline, namesOf(scope));
  const text = (marked: string) => slots.fill(marked, scope);
  return build(slots.text, tools, {
    text,
    itemText: text,
    value: (mark) => slots.value(mark, scope),
    script: (marked) => fillScript(marked, slots, scope),
  });
}

/**
 * Builds the stages without values, which finds every mistake that does not depend on one. Where a value would be, they
 * hold its mark.
 */
export function sketchStages(
  pipeline: string,
  context: ShellContext,
  tools: readonly string[] = [],
): { stages: Stage[]; reads: Reference[] } {
  const slots = new Slots(pipeline, context);
  const reads: Reference[] = [];
  function text(marked: string, isForItems = false): string {
    reads.push(...slots.references(marked), ...slots.strays(marked, isForItems));
    return marked;
  }
  const stages = build(slots.text, tools, {
    text: (marked) => text(marked),
    itemText: (marked) => text(marked, true),
    value: (mark, standIn) => standIn ?? wholeValue(mark),
    script(marked) {
      reads.push(...readsOfScript(marked, slots, context));
      return marked;
    },
  });
  return { stages, reads: [...reads, ...slots.references(slots.text)] };
}

const STATE_STAGE = /(?:^|\|)\s*(?:state\.[gs]et|diff\.last|workflows\.run)(?![\w.])/;

/** `workflows.run` counts, since the monitors keep state and any workflow may. */
export const mayKeepState = (pipeline: string): boolean => STATE_STAGE.test(pipeline);

function build(text: string, tools: readonly string[], values: OptionValues): Stage[] {
  return splitPipeline(text).map(([{ text: name }, ...words]) =>
    YIELDING.includes(name) && tools.includes(name)
      ? toolCall(name, readOptions(name, words, {}).options, values)
      : (STAGES.get(name)?.build ?? tool)(name, words, values),
  );
}

const tool: Builder = (name, words, values) => {
  // A tool can have any name, so only a near miss with words that no tool takes counts as a typing mistake.
  const guess = words[0] && !words[0].isOption && didYouMean(name, STAGES.keys());
  if (guess) throw new UserError(`${name} is not a stage.${guess}`);
  return toolCall(name, readOptions(hasMark(name) ? 'A tool' : name, words, {}).options, values);
};

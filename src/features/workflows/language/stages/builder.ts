/** What the builders of stages share. A builder turns a stage's words into what runs. */
import { UserError } from '../../../../lib/errors.ts';
import { isDeeperThan, isRecord } from '../../../../lib/json.ts';
import type { Stage } from '../../../../store/shapes/workflow.ts';
import type { Word } from '../pipeline-words.ts';
import { fillJson, isMark, parseMarkedJson, type SlotRenderer } from '../slots.ts';
import { readJson, toText } from '../values.ts';

export interface OptionValues extends SlotRenderer {
  /** While a pipeline is only checked, there are no values, and `standIn` comes back. */
  value(mark: string, standIn?: unknown): unknown;
  /** For a template of items, where `{{ name }}` is no mistake. */
  itemText(marked: string): string;
  script(marked: string): string;
}

export type Builder = (name: string, words: Word[], values: OptionValues) => Stage;

/** The key that stands for all of an object which is not known until it runs. */
export const UNKNOWN_KEYS = '\uFDD2';

const MAX_JSON_DEPTH = 20;

export const textOf = (word: Word | undefined, values: OptionValues): string | undefined =>
  word && values.text(word.text);

export const joined = (words: Word[]): string => words.map(({ text }) => text).join(' ');

export function numberOf(option: string, word: Word | undefined, values: OptionValues): number | undefined {
  if (!word) return undefined;
  const text = toText(isMark(word.text) ? values.value(word.text, 1) : word.text);
  if (!/^\d{1,9}$/.test(text)) throw new UserError(`${option} must be a whole number.`);
  return Number(text);
}

export function checkedObject(option: string, json: unknown): Record<string, unknown> {
  if (isRecord(json) && !isDeeperThan(json, MAX_JSON_DEPTH)) return json;
  throw new UserError(
    `${option} must be a JSON object of at most ${MAX_JSON_DEPTH} levels, such as '{"key": "value"}'.`,
  );
}

export function parseObject(
  option: string,
  { text }: Word,
  values: OptionValues,
  standIn: object = {},
): Record<string, unknown> {
  const value = isMark(text)
    ? values.value(text, standIn)
    : fillJson(checkedObject(option, parseMarkedJson(text)), values);
  return checkedObject(option, typeof value === 'string' ? readJson(value) : value);
}

import { UserError } from '../../../lib/errors.ts';
import { isRecord } from '../../../lib/json.ts';
import { code } from '../../../lib/text.ts';
import type { VariableScope } from '../../../store/shapes/workflow.ts';
import { compute, type Expression, parseExpression, referencesIn } from './expression.ts';
import {
  kindOf,
  looksLikeStep,
  NAME,
  type Names,
  OTHER_FIELDS,
  PATH,
  type Reference,
  readsItemAsStep,
  referenceOf,
  TELLING_FIELDS,
  variableOf,
} from './references.ts';
import { isNothing, readJson, toText } from './values.ts';

/** A place in a text where a value goes. */
export interface Slot {
  source: string;
  expression: Expression;
  /** Such as `$tag` or `\$`. In a script, the shell reads it by its own rules. */
  textOnly?: boolean;
  /** Of `$item.json`: the name which, if a script sets it, makes this a variable and an extension. */
  unlessSet?: string;
}

// Unicode keeps these for a program's own use, and every parser here takes them as part of a word.
export const MARK = /\uFDD0\d+\uFDD1/g;
const RESERVED = /[\uFDD0-\uFDD2]/;
const WHOLE_VALUE = '\uFDD2';

export const marksIn = (text: string): string[] => text.match(MARK) ?? [];
export const hasMark = (text: string): boolean => text.includes('\uFDD0');
export const startsWithMark = (text: string): boolean => text.startsWith('\uFDD0');
export const isMark = (text: string): boolean => marksIn(text)[0] === text;

const PLAIN_FIELDS = TELLING_FIELDS.filter((field) => field !== 'json').join('|');
const DEEP_FIELDS = ['json', ...OTHER_FIELDS].join('|');
const BRACES = String.raw`\{\{(?:"[^"\n]*"|'[^'\n]*'|\$\{[^{}]*\}|[^'"{}])*\}\}`;
const DOLLAR = String.raw`\$\{${NAME}${PATH}\}|\$${NAME}\.(?:(?:${DEEP_FIELDS})\b${PATH}|(?:${PLAIN_FIELDS})\b)|\$[A-Za-z]\w*${PATH}`;
const WITHOUT_BRACES = new RegExp(String.raw`\\[\\$]|${DOLLAR}`, 'g');
const CANDIDATE = new RegExp(`${BRACES}|${WITHOUT_BRACES.source}`, 'g');

/**
 * Text with a mark in place of each reference. It is parsed in this form, as shell, a pipeline or JSON, and the values
 * go in afterwards. That order is what keeps a value from becoming syntax.
 */
export class Slots {
  readonly text: string;
  private readonly slots = new Map<string, Slot>();
  private readonly names: Names;

  constructor(source: string, names: Names) {
    if (RESERVED.test(source)) throw new UserError('The text holds a character from U+FDD0 to U+FDD2. Remove it.');
    this.names = names;
    this.text = source.replace(CANDIDATE, (found) =>
      found.startsWith('{{') ? this.markBraces(found) : this.markDollar(found),
    );
  }

  private add(slot: Slot): string {
    const mark = `\uFDD0${this.slots.size}\uFDD1`;
    this.slots.set(mark, slot);
    return mark;
  }

  private markBraces(source: string): string {
    try {
      const expression = parseExpression(source.slice(2, -2));
      const references = referencesIn(expression);
      if (references.length > 0 && references.every((reference) => kindOf(reference, this.names)))
        return this.add({ source, expression });
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
    }
    // It may be another program's template, as in `docker ps --format`. `strays` reports it where it can't be.
    return source.replace(WITHOUT_BRACES, (found) => this.markDollar(found));
  }

  private markDollar(source: string): string {
    if (source === '\\\\') return source;
    if (source === '\\$') return this.add({ source, expression: { kind: 'literal', value: '$' }, textOnly: true });
    const written = referenceOf(source);
    const arg = this.names.args.find((name) => variableOf(name) === written.name && name !== written.name);
    const reference = arg ? { ...written, name: arg } : written;
    const kind = kindOf(reference, this.names);
    if (!kind) return source;
    const isBare = kind !== 'steps' && !source.startsWith('${');
    const unlessSet = isBare && kind === 'locals' && readsItemAsStep(reference) ? reference.name : undefined;
    const textOnly = arg !== undefined || (isBare && !unlessSet);
    return this.add({ source, expression: { kind: 'reference', reference }, textOnly, unlessSet });
  }

  at(mark: string): Slot {
    const slot = this.slots.get(mark);
    if (!slot) throw new UserError('An escape spells a character from U+FDD0 to U+FDD2. Remove it.');
    return slot;
  }

  /** Puts back what was written, for the slots that `which` picks. */
  unmark(text: string, which: (slot: Slot) => unknown = () => true): string {
    return text.replace(MARK, (mark) => (which(this.at(mark)) ? this.at(mark).source : mark));
  }

  references(text: string): Reference[] {
    return marksIn(text).flatMap((mark) => referencesIn(this.at(mark).expression));
  }

  /**
   * What looks like a reference, and names nothing that the step can see. Throws for a faulty `{{ }}`, unless the text is
   * a template for items, where `{{ name }}` is a field.
   */
  strays(text: string, isForItems = false): Reference[] {
    const written = this.unmark(text, ({ source }) => source !== '\\$');
    const found = (written.match(CANDIDATE) ?? []).flatMap((source) => {
      if (!source.startsWith('{{')) return isExplicit(source) ? [referenceOf(source)] : [];
      const inner = source.slice(2, -2).trim();
      const [head = ''] = inner.split('.');
      if (!isForItems && [this.names.args, this.names.locals, this.names.steps].flat().includes(head))
        throw new UserError(`${code(source)} lacks a $. Write {{ $${inner} }}.`);
      return /\$[A-Za-z{]/.test(inner) ? referencesIn(parseExpression(inner)) : [];
    });
    if (/\{\{\s*\$/.test(written.replace(CANDIDATE, (source) => (source.startsWith('{{') ? '' : source))))
      throw new UserError('A {{ is not closed. Add }}, and close any quote before it.');
    return found.filter((reference) => !kindOf(reference, this.names));
  }

  /** A missing value is an error, because `rm -r build/$find.json.dir` must not run without one. */
  value(mark: string, scope: VariableScope): unknown {
    const { source, expression } = this.at(mark);
    const value = compute(expression, scope);
    if (!isNothing(value) || source.startsWith('{{')) return value ?? null;
    const bare = source.replace(/^\$\{(.*)\}$/, '$$$1');
    throw new UserError(`${source} has no value. Check the path, or give a fallback: {{ ${bare} || "other" }}.`);
  }

  fill(text: string, scope: VariableScope): string {
    return text.replace(MARK, (mark) => toText(this.value(mark, scope)));
  }
}

const isExplicit = (source: string): boolean =>
  source.startsWith('${') || (source.startsWith('$') && looksLikeStep(referenceOf(source)));

/** What a script may hold of `strays`: `${HOME}` and `{{ .Name }}` are not the workflow's business there. */
export const stepLikeIn = (text: string): Reference[] =>
  (text.match(WITHOUT_BRACES) ?? [])
    .filter((source) => source.startsWith('$'))
    .map((source) => ({ source, reference: referenceOf(source) }))
    .filter(({ source, reference }) => looksLikeStep(reference) || (source.startsWith('${') && source.includes('.')))
    .map(({ reference }) => reference);

/** Parses JSON in which a mark stands inside a string, or in place of a value. Undefined when it is not JSON. */
export function parseMarkedJson(text: string): unknown {
  const token = new RegExp(String.raw`"[^"\\]*(?:\\.[^"\\]*)*"|${MARK.source}`, 'g');
  return readJson(text.replace(token, (found) => (isMark(found) ? `"${wholeValue(found)}"` : found)));
}

/** For `fillJson`: the value itself goes here, and not its text. */
export const wholeValue = (mark: string): string => WHOLE_VALUE + mark;

export const isWholeValue = (marked: unknown): boolean => typeof marked === 'string' && marked.startsWith(WHOLE_VALUE);

export const asText = (marked: string): string => marked.replace(WHOLE_VALUE, '');

export interface SlotRenderer {
  text(marked: string): string;
  value(mark: string): unknown;
}

export function fillJson(json: unknown, filler: SlotRenderer): unknown {
  if (typeof json === 'string') return json.startsWith(WHOLE_VALUE) ? filler.value(json.slice(1)) : filler.text(json);
  if (Array.isArray(json)) return json.map((item) => fillJson(item, filler));
  if (!isRecord(json)) return json;
  return Object.fromEntries(Object.entries(json).map(([key, item]) => [filler.text(key), fillJson(item, filler)]));
}

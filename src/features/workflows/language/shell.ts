import { forEachChild, type HereDoc, parse, type SyntaxNode } from 'unbash';
import { UserError } from '../../../lib/errors.ts';
import { quote } from '../../../lib/shell/command-line.ts';
import { withinShellLimits } from '../../../lib/shell/limits.ts';
import type { VariableScope } from '../../../store/shapes/workflow.ts';
import { type Names, namesOf, type Reference } from './references.ts';
import { isQuoted, type Quoting, type ScriptScan, type ShellPlace, scanScript } from './shell-places.ts';
import { MARK, marksIn, Slots, stepLikeIn } from './slots.ts';
import { INTEGER, toText } from './values.ts';

/** The script is one argument of bash, and Linux allows such a one 128 KiB. */
const MAX_SCRIPT_BYTES = 100_000;

const PLAIN_WORD = /^[\w./][\w./:@+,-]*$/;
/** Means the same however often bash reads it. */
const TAME = /^[\p{L}\p{N} _./:@%+,=-]*$/u;

/** Bash uses these itself to mark quoting, and in places doubles them. */
const BASH_ESCAPES = ['\x01', '\x7f'];

export const INVOKERS = ['openclaw.invoke', 'clawd.invoke'];

const inSingle = (text: string): string => text.replaceAll("'", String.raw`'\''`);
const inDocument = (text: string): string => text.replace(/[\\$`]/g, '\\$&');

const LITERALS: Record<Quoting, (text: string, place: ShellPlace) => string> = {
  none: quote,
  single: inSingle,
  double: (text, { afterName }) => (afterName ? '""' : '') + text.replace(/[\\$`"]/g, '\\$&'),
  ansi: (text) => `'${quote(text)}$'`,
  document: (text, { document }) => (isQuoted(document) ? text : inDocument(text)),
  operand: (text) => `"${text}"`,
  // Without them, `x-VALUE` would be a decrement and `${x:VALUE}` a default.
  arithmetic: (text) => (text.startsWith('-') ? `(${text})` : text),
  range: (text) => text,
};

const EXPANSIONS: Partial<Record<Quoting, (variable: string) => string>> = {
  none: (variable) => `"${variable}"`,
  single: (variable) => `'"${variable}"'`,
  double: (variable) => variable,
  ansi: (variable) => `'"${variable}"$'`,
  document: (variable) => variable,
  operand: (variable) => `"${variable}"`,
};

/** The command with each value in place, as data. */
export function fillShell(command: string, scope: VariableScope): string {
  const slots = new Slots(command, namesOf(scope));
  return fillScript(slots.text, slots, scope);
}

/** Whether a script gives this name a value, as a variable of its own or of jq. */
export const sets = (script: string, name: string): boolean =>
  new RegExp(String.raw`(?<![\w-])${name}\+?=|\b(?:for|select|read|as|arg|argjson)\b[ \w$-]*[ $]${name}\b(?!\.)`).test(
    script,
  );

function prepare(marked: string, slots: Slots): ScriptScan & { script: string } {
  const script = slots.unmark(marked, ({ textOnly, unlessSet }) => textOnly || (unlessSet && sets(marked, unlessSet)));
  const found = scanScript(script);
  for (const [mark, { demands }] of found.places) {
    const obstacle = demands.find((demand) => demand.kind === 'impossible');
    if (obstacle) throw new UserError(`${slots.at(mark).source} can't be data where it stands: ${obstacle.why}.`);
  }
  return { ...found, script };
}

export function fillScript(marked: string, slots: Slots, scope: VariableScope): string {
  const { script, places } = prepare(marked, slots);
  const values = new Map(
    [...places].map(([mark, place]) => [mark, admit(toText(slots.value(mark, scope)), place, slots.at(mark).source)]),
  );
  const documents = new Set([...places.values()].flatMap(({ document }) => document ?? []));
  const crowded = [...documents].filter((document) => !fits(document, values));
  // Bash reads these places more than once, or has no way to quote there. A variable is never read as syntax.
  const needsVariable = (mark: string, { quoting, nested, document, afterName }: ShellPlace) =>
    BASH_ESCAPES.some((character) => values.get(mark)?.includes(character)) ||
    (nested && !TAME.test(values.get(mark) ?? '')) ||
    (document !== undefined && crowded.includes(document)) ||
    (afterName && quoting === 'document' && !isQuoted(document));
  const frame = crowded
    .filter(isQuoted)
    .flatMap(unquoting)
    .sort((a, b) => b.pos - a.pos)
    .reduce((text, edit) => text.slice(0, edit.pos) + edit.text + text.slice(edit.end), script);

  function render(choose: (value: string, place: ShellPlace) => string): string {
    const assignments: string[] = [];
    const body = frame.replace(MARK, (mark) => {
      const place = places.get(mark);
      if (!place) return slots.at(mark).source.replaceAll('\n', ' ');
      const value = choose(values.get(mark) ?? '', place);
      const expansion = needsVariable(mark, place) && EXPANSIONS[place.quoting];
      if (!expansion) return LITERALS[place.quoting](value, place);
      const name = `workflow_value_${assignments.length + 1}`;
      assignments.push(`${name}=${quote(value)}\n`);
      return expansion(`\${${name}}`);
    });
    return assignments.join('') + body;
  }

  const filled = render((value) => value);
  if (Buffer.byteLength(filled) > MAX_SCRIPT_BYTES) {
    throw new UserError('With its values, the command is longer than 100,000 bytes. Pass the long one with stdin.');
  }
  // A second line of defence, should the quoting above have a hole.
  const harmless = render((value, { quoting }) => (quoting === 'arithmetic' || quoting === 'range' ? value : '\uFDD2'));
  if (withinShellLimits(frame, () => shapeOf(parse(filled)) !== shapeOf(parse(harmless)))) {
    throw new UserError('A value would change how the command is read, so it was not run. Pass it with env or stdin.');
  }
  return filled;
}

/** The text to insert, once it meets what its place asks. */
function admit(value: string, { demands }: ShellPlace, source: string): string {
  if (value.includes('\0'))
    throw new UserError(`${source} holds a NUL, which no command can take. Pass it with stdin.`);
  for (const demand of demands) {
    if (demand.kind === 'integer' && !INTEGER.test(value)) {
      throw new UserError(`${source} must be a whole number, because bash evaluates it where it stands.`);
    }
    if (demand.kind === 'word' && !PLAIN_WORD.test(value)) {
      throw new UserError(
        `${source} must be one plain word (letters, digits and _ . / : @ + , -), because ${demand.reader} could read it as code. Pass any other text with env or stdin.`,
      );
    }
  }
  if (!demands.some(({ kind }) => kind === 'format')) return value;
  return value.replace(/[%\\]/g, '$&$&').replace(/^-/, '\\055');
}

/** Whether the values can stand in a here-document without ending it or losing their tabs. */
function fits({ body, delimiter, operator }: HereDoc, values: Map<string, string>): boolean {
  const filled = body.text.replace(MARK, (mark) => values.get(mark) ?? '');
  // Inside `$(…)`, bash also ends it at a line that only starts with the delimiter.
  const ends = (text: string) => text.split('\n').some((line) => line.trimStart().startsWith(delimiter?.value ?? ''));
  const awkward = operator === '<<-' ? /\p{Cc}/u : /[^\P{Cc}\n\t]/u;
  const isAwkward = marksIn(body.text).some((mark) => awkward.test(values.get(mark) ?? ''));
  return !isAwkward && !ends(filled) && !ends(filled.replaceAll('\\\n', ''));
}

/** The edits after which a `<<'END'` document has the same text, but expands variables. */
function unquoting({ delimiter, body }: HereDoc): { pos: number; end: number; text: string }[] {
  if (!delimiter) return [];
  return [
    { pos: delimiter.pos, end: delimiter.end, text: delimiter.value },
    { pos: body.pos, end: body.end, text: inDocument(body.text) },
  ];
}

/** The tree of a script without its literal text. */
function shapeOf(node: SyntaxNode): string {
  if (['Literal', 'SingleQuoted', 'AnsiCQuoted'].includes(node.type)) return '';
  let inside = node.type === 'Script' && node.errors?.length ? '!' : '';
  forEachChild(node, (child) => {
    inside += shapeOf(child);
  });
  return node.type === 'DoubleQuoted' ? inside : `${node.type}(${inside})`;
}

/** What is known of a script's environment before it runs. */
export interface ShellContext extends Names {
  /** The ids of all steps, those that this one can't see included. */
  ids: string[];
  env: string[];
  /** Is told of each script, and the variables in it that nothing is known to set. */
  onScript?(script: string, unset: string[]): void;
}

export function readsOfShell(command: string, context: ShellContext): Reference[] {
  const slots = new Slots(command, context);
  return readsOfScript(slots.text, slots, context);
}

export function readsOfScript(marked: string, slots: Slots, context: ShellContext): Reference[] {
  const { script, places, variables, programs, words } = prepare(marked, slots);
  const invoker = INVOKERS.find((name) => programs.has(name));
  if (invoker) {
    throw new UserError(
      `${invoker} is not a program here. Give it a step of its own, with no pipe, redirection or shell variable.`,
    );
  }
  const isTheShells = (name: string) => !/[a-z]/.test(name) || context.env.includes(name) || sets(script, name);
  const unset = [...context.args, ...context.locals].find((name) => variables.has(name) && !isTheShells(name));
  if (unset) throw new UserError(`$${unset} is a shell variable here, and nothing sets it. Write \${${unset}}.`);

  context.onScript?.(
    script,
    [...variables].filter((name) => !isTheShells(name)),
  );

  // `$OUT.json` is more often a variable and an extension than a step.
  const strays = stepLikeIn(words.join(' ')).filter(
    ({ name }) => context.ids.includes(name) || !isTheShells(name.split('-')[0] ?? name),
  );
  return [...slots.references([...places.keys()].join('')), ...strays];
}

import { type Command, forEachChild, type HereDoc, parse, type SyntaxNode } from 'unbash';
import { UserError } from '../../../lib/errors.ts';
import { withinShellLimits } from '../../../lib/shell/limits.ts';
import { parseWord } from '../../../lib/shell/words.ts';
import { demandsOnProgram, findDemands, parsedAgain, readerOfInput, type ValueConstraint } from './shell-programs.ts';
import { MARK, marksIn } from './slots.ts';

/** `operand` is the inside of `${x:-…}`. `range` is that of `{1..9}`. */
export type Quoting = 'none' | 'single' | 'double' | 'ansi' | 'document' | 'operand' | 'arithmetic' | 'range';

interface Context {
  quoting: Quoting;
  /** Bash reads this part twice, with other rules the first time: backticks, or a substitution in a here-document. */
  nested: boolean;
  /** The innermost here-document around it. */
  document?: HereDoc;
  /** What the positions of the nodes refer to. */
  source: string;
}

export interface ShellPlace extends Omit<Context, 'source'> {
  demands: ValueConstraint[];
  /** It follows `$name`, and letters would lengthen that name. */
  afterName: boolean;
}

export interface ScriptScan {
  /** By mark. One in a comment has none. */
  places: Map<string, ShellPlace>;
  /** The shell variables that it expands. */
  variables: Set<string>;
  programs: Set<string>;
  /** Its text without the comments, in pieces that may overlap. */
  words: string[];
}

const INTEGER: ValueConstraint = { kind: 'integer' };
const NUMERIC_TEST = /^-(?:eq|ne|lt|le|gt|ge)$/;
const RANGE = new RegExp(String.raw`\{(?:-?\d+|${MARK.source})(?:\.\.(?:-?\d+|${MARK.source})){1,2}\}`, 'g');

const QUOTINGS: Partial<Record<SyntaxNode['type'], Quoting>> = {
  SingleQuoted: 'single',
  DoubleQuoted: 'double',
  LocaleString: 'double',
  AnsiCQuoted: 'ansi',
};

const HOLD_TEXT = [
  'Word',
  'Literal',
  'Glob',
  'BraceExpansion',
  'HereDocBody',
  'ArithmeticWord',
  ...Object.keys(QUOTINGS),
];
const HOLD_NO_VALUE = ['HereDocDelimiter', 'ParameterExpansion', 'SimpleExpansion', 'ExtendedGlob'];

const impossible = (why: string): ValueConstraint => ({ kind: 'impossible', why });
const UNQUOTABLE = impossible('it can\'t be quoted there. Assign it first, as in name=VALUE, and use "$name"');

const wordsOf = (node: SyntaxNode) =>
  node.type === 'Command' && node.name ? [node.name, ...node.args].map(parseWord) : [];

/** Finds how bash would read the place of each mark in a script. */
export function scanScript(script: string): ScriptScan {
  const found: ScriptScan = { places: new Map(), variables: new Set(), programs: new Set(), words: [] };
  const assignments: { name: string; marks: string[]; reads: string[] }[] = [];
  const counted = new Set<string>();
  /** How many substitutions deep each mark is. A command's demands stop at a substitution among its words. */
  const depths = new Map<string, number>();
  let depth = 0;

  const ownMarks = (text: string) => marksIn(text).filter((mark) => depths.get(mark) === depth);

  function demand(marks: string[], wanted: ValueConstraint): void {
    for (const mark of marks) found.places.get(mark)?.demands.push(wanted);
  }

  function count(text: string): void {
    demand(ownMarks(text), INTEGER);
    for (const name of text.match(/[A-Za-z_]\w*/g) ?? []) counted.add(name);
  }

  function visit(node: SyntaxNode, outer: Context): void {
    if (node.type === 'Script' && node.errors?.[0]) {
      throw new UserError(`The command is not valid bash (${node.errors[0].message}). Check its quotes and brackets.`);
    }
    const context = contextIn(node, outer);
    const deeper = Number(node.type === 'Script');
    depth += deeper;
    forEachChild(node, (child) => {
      const isIndex = 'index' in node && child === node.index;
      visit(child, isIndex ? { ...context, quoting: 'arithmetic' } : context);
    });
    depth -= deeper;
    if (HOLD_TEXT.includes(node.type) || HOLD_NO_VALUE.includes(node.type)) claim(node, context);
    inspect(node, node.type === 'HereDoc' ? outer : context);
  }

  /** Children come first, so a node gets the marks that are directly in it. */
  function claim(node: SyntaxNode, { source, ...context }: Context): void {
    const text = source.slice(node.pos, node.end);
    found.words.push(text);
    const inRanges = context.quoting === 'none' ? marksIn(text.match(RANGE)?.join('') ?? '') : [];
    for (const { 0: mark, index } of text.matchAll(MARK)) {
      if (depths.has(mark)) continue;
      depths.set(mark, depth);
      const before = source
        .slice(0, node.pos + index)
        .replace(/\\\\|\\\$|\\\n/g, (pair) => (pair[1] === '\n' ? '' : ' '));
      const quoting = inRanges.includes(mark) ? 'range' : context.quoting;
      const expands = !['single', 'ansi'].includes(quoting) && !(quoting === 'document' && isQuoted(context.document));
      const demands: ValueConstraint[] = quoting === 'range' || quoting === 'arithmetic' ? [INTEGER] : [];
      if (HOLD_NO_VALUE.includes(node.type)) demands.push(UNQUOTABLE);
      if (expands && /[$\\]/.test(before.at(-1) ?? ''))
        demands.push(impossible('the $ or \\ before it would change its meaning. Put a backslash before that sign'));
      found.places.set(mark, { ...context, quoting, demands, afterName: /\$\w+$/.test(before.slice(-256)) });
    }
  }

  function inspect(node: SyntaxNode, context: Context): void {
    const text = context.source.slice(node.pos, node.end);
    if (context.quoting === 'arithmetic' && ['ArithmeticWord', 'Word'].includes(node.type) && !/\$\(|`/.test(text))
      count(text);
    const input = ownMarks(inputOf(node).join(''));
    const reader = input.length > 0 && readerIn(node);
    if (reader) demand(input, reader === 'ssh' ? { kind: 'word', reader } : parsedAgain(reader));
    switch (node.type) {
      case 'Script':
        // What no word has claimed is in a comment.
        for (const mark of marksIn(text)) if (!depths.has(mark)) depths.set(mark, -1);
        break;
      case 'SimpleExpansion':
        found.variables.add(node.text.slice(1));
        break;
      case 'ParameterExpansion':
        found.variables.add(node.parameter);
        // Whether single quotes quote in there depends on the operator and on the quotes outside.
        demand(
          ownMarks(text).filter((mark) => ['single', 'ansi'].includes(found.places.get(mark)?.quoting ?? '')),
          UNQUOTABLE,
        );
        for (const mark of marksIn(text)) Object.assign(found.places.get(mark) ?? {}, { nested: true });
        break;
      case 'Assignment':
        assignments.push({ name: node.name, marks: ownMarks(text), reads: copiedBy(text) });
        break;
      case 'ArrayValue':
        for (const element of node.elements) count(/^\[.*\]\+?=/s.exec(element.text)?.[0] ?? '');
        break;
      case 'TestBinary':
        if (NUMERIC_TEST.test(node.operator))
          count(`${node.left.text} ${node.right.text}`.replace(/\$\([^()]*\)/g, ''));
        break;
      case 'TestUnary':
        if (node.operator === '-v') demand(ownMarks(text), UNQUOTABLE);
        break;
      case 'Redirect':
        // Bash expands the word after >& a second time when it is not a number.
        if (node.operator.endsWith('&')) demand(ownMarks(text), INTEGER);
        break;
      case 'HereDoc':
        if (isQuoted(node) && (context.nested || context.document || !/^\w[\w.-]*$/.test(node.delimiter?.value ?? '')))
          demand(marksIn(node.body.text), UNQUOTABLE);
        break;
      case 'Pipeline':
        for (const [at, stage] of node.commands.entries()) {
          const reader = readerIn(stage);
          const fed = [context.source.slice(node.pos, stage.pos), ...node.commands.slice(0, at).flatMap(inputOf)];
          if (reader) demand(marksIn(fed.join('')), { kind: 'word', reader });
        }
        break;
      case 'Command':
        inspectCommand(node);
        break;
    }
  }

  function inspectCommand(node: Command): void {
    const words = wordsOf(node);
    const program = words[0]?.text ?? '';
    found.programs.add(program);
    for (const [text, wanted] of [...demandsOnProgram(words), ...findDemands(words)]) demand(ownMarks(text), wanted);
    if (
      program === 'let' ||
      words.some(({ text }) => /^-\w*i/.test(text) && /^(?:declare|local|typeset)$/.test(program))
    )
      count(words.map(({ text }) => text).join(' '));
  }

  try {
    withinShellLimits(script, () => visit(parse(script), { quoting: 'none', nested: false, source: script }));
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new UserError('The command nests too deeply. Move it into a script file.');
  }
  // Arithmetic evaluates the text of a variable, so `n=VALUE; $((n))` asks as much as `$((VALUE))`.
  for (const variable of counted) {
    for (const { marks, reads } of assignments.filter(({ name }) => name === variable)) {
      demand(marks, INTEGER);
      for (const name of reads) counted.add(name);
    }
  }
  return found;
}

export const isQuoted = (document: HereDoc | undefined): boolean => document?.delimiter?.quoted ?? false;

/** The variables whose text an assignment takes over. What a command prints about one is another matter. */
const copiedBy = (assignment: string): string[] =>
  /\$\(|`/.test(assignment) ? [] : (assignment.match(/(?<=\$\{?)\w+/g) ?? []);

/** The program in a command or a block that runs its input as code, if any. */
function readerIn(node: SyntaxNode): string | undefined {
  if (node.type === 'Command') return readerOfInput(wordsOf(node));
  let reader: string | undefined;
  forEachChild(node, (child) => {
    reader ??= readerIn(child);
  });
  return reader;
}

function inputOf(node: SyntaxNode): string[] {
  return ('redirects' in node ? node.redirects : []).map((redirect) => {
    if (redirect.type === 'HereDoc') return redirect.body.text;
    return redirect.type === 'HereString' ? (redirect.target?.text ?? '') : '';
  });
}

function contextIn(node: SyntaxNode, outer: Context): Context {
  switch (node.type) {
    case 'Script':
      return { ...outer, quoting: 'none', source: node.source ?? outer.source };
    case 'CommandExpansion':
    case 'ArithmeticCommandExpansion':
      return { ...outer, nested: outer.nested || node.text.startsWith('`') || outer.document !== undefined };
    case 'HereDoc':
      return { ...outer, quoting: 'document', document: node };
    case 'ParameterExpansion':
      return outer.quoting === 'arithmetic' ? outer : { ...outer, quoting: 'operand' };
    case 'ArithmeticExpansion':
    case 'ArithmeticCommand':
    case 'ArithmeticWord':
    case 'Slice':
      return { ...outer, quoting: 'arithmetic' };
    default:
      return outer.quoting === 'arithmetic' ? outer : { ...outer, quoting: QUOTINGS[node.type] ?? outer.quoting };
  }
}

import { type AndOr, type Command, forEachChild, parse, type Redirection, type SyntaxNode } from 'unbash';
import { changesTheShell, printsEnvironment } from './builtins.ts';
import { ShellLimitError, withinShellLimits } from './limits.ts';
import { type Move, movesAfter, movesWithin, withCertainty } from './moves.ts';
import { parseWordWithLines, quotedLines } from './quoted-lines.ts';
import { parseWord, programName, type ShellWord } from './words.ts';
import { wrappedBy } from './wrappers.ts';

/** A program that a script starts. */
export interface ShellCommand {
  words: ShellWord[];
  /** The program without any folder, in lower case. */
  name: string;
  /** Its arguments, the files that it is redirected from, and with `>` before them those it is redirected into. */
  operands: ShellWord[];
  /** The commands whose output reaches it, by a pipe or a substitution. */
  feeders: ShellCommand[];
  /** A redirect or a here-document gives it its input. */
  hasOwnInput: boolean;
  moves: Move[];
}

export interface ShellAnalysis {
  commands: ShellCommand[];
  /** The variables that it expands, but for those that it has set to a fixed text itself. */
  variables: Set<string>;
  /** Why no allow rule can hold, whatever it lists. */
  obstacle?: string;
  /** Why `commands` may not be all that it starts. */
  doubt?: string;
  /** Why it was not read at all. */
  excess?: string;
}

const MAX_COMMANDS = 500;
const MAX_WRAPPING_DEPTH = 8;
/** What `eval $(…)` holds is read twice, and so twice as often again at each level within it. */
const MAX_SCRIPTS = 50;
/** Each rule looks at a command's words and at those of its feeders, so both count. */
const MAX_WORDS = 100_000;

/** Syntax that only arranges commands and words. Anything else can assign or evaluate, so no allow rule covers it. */
const PLAIN_SYNTAX = new Set<string>(
  `Script Statement AndOr Pipeline Negation Time CompoundList Subshell BraceGroup If Elif While Redirected Command Word
  Literal Glob SingleQuoted DoubleQuoted SimpleExpansion BraceExpansion CommandExpansion ProcessSubstitution Redirect
  FileDescriptor HereString HereDoc HereDocDelimiter HereDocBody`.split(/\s+/),
);

/** A `cd` within one of these ends with it. */
const SUBSHELLS = new Set(['Subshell', 'CommandExpansion', 'ProcessSubstitution', 'Pipeline']);

const OBSTACLES: Record<string, string> = {
  Assignment: 'it assigns a variable',
  For: 'it assigns a variable',
  Function: 'it defines a function',
};

interface CommandContext {
  feeders: ShellCommand[];
  files: ShellWord[];
  hasOwnInput: boolean;
  depth: number;
}

class TooComplex extends Error {}

export function analyseShell(script: string): ShellAnalysis {
  const analysis: ShellAnalysis = { commands: [], variables: new Set() };
  const { commands, variables } = analysis;
  const fixedVariables = new Set<string>();
  let moves: Move[] = [];
  let wordsLeft = MAX_WORDS;
  let scriptsLeft = MAX_SCRIPTS;

  function obstruct(why: string): void {
    analysis.obstacle ??= why;
  }

  function doubt(why: string): void {
    analysis.doubt ??= why;
    obstruct(why);
  }

  function visitScript(text: string, around: CommandContext): void {
    if (scriptsLeft-- === 0) throw new TooComplex();
    // Where parsers are likeliest to disagree with bash.
    if (/[^\P{Cc}\n\t]|\\\n/u.test(text)) obstruct('it holds a control character or a continued line');
    visit(parse(text), around);
  }

  function visit(node: SyntaxNode, around: CommandContext): void {
    if (node.type === 'Script' && 'errors' in node && node.errors?.length) doubt('it could not be parsed');
    if ((node.type === 'CommandExpansion' || node.type === 'ProcessSubstitution') && !node.script)
      doubt('it could not be parsed');
    if (node.type === 'ExtendedGlob') doubt('it could not be parsed');
    const plainParameter = node.type === 'ParameterExpansion' && /^\$\{\w+\}$/.test(node.text);
    if (!PLAIN_SYNTAX.has(node.type) && !plainParameter)
      obstruct(OBSTACLES[node.type] ?? 'it uses syntax that can assign or evaluate');
    noteVariable(node);

    const before = moves;
    if (node.type === 'Command') {
      visitCommand(node, around);
    } else if (node.type === 'AndOr') {
      visitChain(node, around);
    } else if (node.type === 'DoubleQuoted') {
      for (const part of node.parts) if (quotedLines(part) === undefined) visit(part, around);
    } else if (node.type === 'Pipeline') {
      const start = commands.length;
      for (const stage of node.commands)
        visit(stage, { ...around, feeders: [...around.feeders, ...commands.slice(start)] });
    } else {
      const inside = node.type === 'Redirected' ? redirected(around, node.redirects) : around;
      forEachChild(node, (child) => visit(child, inside));
    }
    if (SUBSHELLS.has(node.type)) moves = before;
  }

  function noteVariable(node: SyntaxNode): void {
    const name =
      node.type === 'SimpleExpansion' ? node.text.slice(1) : node.type === 'ParameterExpansion' && node.parameter;
    if (name && !fixedVariables.has(name)) variables.add(name);
    if (node.type === 'For' && node.wordlist?.every((word) => !parseWord(word).shape))
      fixedVariables.add(node.name.value);
    if (node.type === 'Assignment' && node.value.type === 'Word' && !node.append && !parseWord(node.value).shape)
      fixedVariables.add(node.name);
  }

  /** What follows `cd x &&`, or `cd x || exit`, runs in x and nowhere else. */
  function visitChain({ commands: links, operators }: AndOr, around: CommandContext): void {
    const start = moves.length;
    for (const [index, link] of links.entries()) {
      if (index > 0) moves = withCertainty(moves, start, !operators.slice(0, index).includes('||'));
      visit(link, around);
    }
    const last = links.at(-1);
    const exits = operators.at(-1) === '||' && last?.type === 'Command' && last.name?.value === 'exit';
    moves = withCertainty(moves, start, exits);
  }

  function redirected(around: CommandContext, redirects: readonly Redirection[]): CommandContext {
    return {
      ...around,
      files: [...around.files, ...redirects.flatMap(fileOf)],
      hasOwnInput: around.hasOwnInput || redirects.some(({ operator }) => operator.startsWith('<')),
    };
  }

  function visitCommand(node: Command, around: CommandContext): void {
    const start = commands.length;
    forEachChild(node, (child) => visit(child, { ...around, files: [] }));
    const feeders = [...around.feeders, ...commands.slice(start)];
    const words = node.name ? [node.name, ...node.args].map(parseWordWithLines) : [{ text: ':' }];
    add(words, { ...redirected(around, node.redirects), feeders }, node.redirects.flatMap(inputOf));
  }

  function fileOf(redirect: Redirection): ShellWord[] {
    if (redirect.type !== 'Redirect' || !redirect.target) return [];
    const { text, shape } = parseWord(redirect.target);
    const copiesDescriptor = redirect.operator.endsWith('&') && /^(?:\d+|-)$/.test(text);
    if (!shape && (copiesDescriptor || text === '/dev/null')) return [];
    if (redirect.operator === '<') {
      if (shape || /^\/dev\/(?:tcp|udp)\//.test(text)) obstruct('its input may come from the network');
      return [{ text, shape }];
    }
    obstruct('it redirects into a file');
    return [{ text: `>${text}`, shape: shape && `>${shape}` }];
  }

  function add(words: ShellWord[], around: CommandContext, input: string[]): void {
    const { feeders, files, hasOwnInput, depth } = around;
    const [program] = words;
    if (!program) return;
    if (commands.length >= MAX_COMMANDS || depth > MAX_WRAPPING_DEPTH) throw new TooComplex();
    wordsLeft -= feeders.reduce((sum, { operands }) => sum + operands.length, words.length + files.length);
    if (wordsLeft < 0) throw new TooComplex();
    const name = programName(program);
    commands.push({ words, name, operands: [...words.slice(1), ...files], feeders, hasOwnInput, moves });
    if (program.shape) doubt('the name of a program is computed');
    if (changesTheShell(words)) obstruct(`${name} can assign a variable here`);

    const wrapped = wrappedBy(words);
    if (printsEnvironment(words, wrapped.length > 0)) add([{ text: 'printenv' }], around, []);
    const inside = { ...around, depth: depth + 1 };
    const before = moves;
    moves = movesWithin(words, moves);
    for (const inner of wrapped) {
      if ('command' in inner) add(inner.command, inside, input);
      else if ('script' in inner) visitScript(inner.script, inside);
      else doubt(`what ${name} would run is not known`);
      if ('readsScript' in inner) for (const text of input) visitScript(text, inside);
    }
    if (!['builtin', 'command', 'eval'].includes(name)) moves = movesAfter(words, before);
  }

  try {
    withinShellLimits(script, () => visitScript(script, { feeders: [], files: [], hasOwnInput: false, depth: 0 }));
  } catch (error) {
    if (error instanceof ShellLimitError) {
      const why = `it ${error.excess}`;
      return { commands: [], variables, obstacle: why, doubt: why, excess: error.message };
    }
    if (!(error instanceof TooComplex || error instanceof RangeError)) throw error;
    doubt('it is too long or too deeply nested to follow');
  }
  return analysis;
}

function inputOf(redirect: Redirection): string[] {
  if (redirect.type === 'HereDoc') return [redirect.body.text];
  return redirect.type === 'HereString' && redirect.target ? [redirect.target.value] : [];
}

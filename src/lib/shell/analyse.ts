import { type Command, forEachChild, parse, type Redirection, type SyntaxNode } from 'unbash';
import { changesTheShell, printsEnvironment } from './builtins.ts';
import { ShellLimitError, withinShellLimits } from './limits.ts';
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
}

export interface ShellAnalysis {
  commands: ShellCommand[];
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

const OBSTACLES: Record<string, string> = {
  Assignment: 'it assigns a variable',
  For: 'it assigns a variable',
  Function: 'it defines a function',
};

interface CommandContext {
  feeders: ShellCommand[];
  files: ShellWord[];
  depth: number;
}

class TooComplex extends Error {}

export function analyseShell(script: string): ShellAnalysis {
  const analysis: ShellAnalysis = { commands: [] };
  const { commands } = analysis;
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

    if (node.type === 'Command') {
      visitCommand(node, around);
    } else if (node.type === 'Pipeline') {
      const start = commands.length;
      for (const stage of node.commands)
        visit(stage, { ...around, feeders: [...around.feeders, ...commands.slice(start)] });
    } else {
      const files = node.type === 'Redirected' ? [...around.files, ...node.redirects.flatMap(fileOf)] : around.files;
      forEachChild(node, (child) => visit(child, { ...around, files }));
    }
  }

  function visitCommand(node: Command, around: CommandContext): void {
    const start = commands.length;
    forEachChild(node, (child) => visit(child, { ...around, files: [] }));
    const feeders = [...around.feeders, ...commands.slice(start)];
    const files = [...around.files, ...node.redirects.flatMap(fileOf)];
    const words = node.name ? [node.name, ...node.args].map(parseWord) : [{ text: ':' }];
    add(words, { ...around, feeders, files }, node.redirects.flatMap(inputOf));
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
    const { feeders, files, depth } = around;
    const [program] = words;
    if (!program) return;
    if (commands.length >= MAX_COMMANDS || depth > MAX_WRAPPING_DEPTH) throw new TooComplex();
    wordsLeft -= feeders.reduce((sum, { operands }) => sum + operands.length, words.length + files.length);
    if (wordsLeft < 0) throw new TooComplex();
    const name = programName(program);
    commands.push({ words, name, operands: [...words.slice(1), ...files], feeders });
    if (program.shape) doubt('the name of a program is computed');
    if (changesTheShell(words)) obstruct(`${name} can assign a variable here`);

    const wrapped = wrappedBy(words);
    if (printsEnvironment(words, wrapped.length > 0)) add([{ text: 'printenv' }], around, []);
    const inside = { ...around, depth: depth + 1 };
    for (const inner of wrapped) {
      if ('command' in inner) add(inner.command, inside, input);
      else if ('script' in inner) visitScript(inner.script, inside);
      else doubt(`what ${name} would run is not known`);
      if ('readsScript' in inner) for (const text of input) visitScript(text, inside);
    }
  }

  try {
    withinShellLimits(script, () => visitScript(script, { feeders: [], files: [], depth: 0 }));
  } catch (error) {
    if (error instanceof ShellLimitError) {
      const why = `it ${error.excess}`;
      return { commands: [], obstacle: why, doubt: why, excess: error.message };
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

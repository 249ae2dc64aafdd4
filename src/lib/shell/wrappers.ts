import { programName, type ShellWord, UNKNOWN_WORD } from './words.ts';

/** What a program was asked to start. */
export type Wrapped =
  | { command: ShellWord[] }
  | { script: string }
  /** It runs whatever arrives on its input. */
  | { readsScript: true }
  | { unknown: true };

interface Options {
  /** Short options with no value, and with one. Any other option makes the wrapped command unknown. */
  plain?: string;
  valued?: string;
  /** Operands before the command, such as a duration. */
  operands?: number;
}

const WRAPPERS = new Map<string, Options>(
  Object.entries({
    builtin: {},
    busybox: {},
    chroot: { operands: 1 },
    chrt: { plain: 'abfior', operands: 1 },
    command: { plain: 'p' },
    doas: { plain: 'n', valued: 'u' },
    env: { plain: '0iv', valued: 'Cu' },
    exec: { plain: 'cl', valued: 'a' },
    flock: { plain: 'enosux', valued: 'Ew', operands: 1 },
    ionice: { plain: 't', valued: 'cn' },
    nice: { plain: '0123456789', valued: 'n' },
    nohup: {},
    setsid: { plain: 'cfw' },
    stdbuf: { valued: 'eio' },
    strace: { plain: 'cfqtT', valued: 'eos' },
    sudo: { plain: 'AbEHknPS', valued: 'CDgpu' },
    taskset: { plain: 'ac', operands: 1 },
    time: { plain: 'pv', valued: 'f' },
    timeout: { plain: 'v', valued: 'ks', operands: 1 },
    unshare: { plain: 'fimnpruU' },
    xargs: { plain: '0rtx', valued: 'adEILnPs' },
  }),
);

export const SHELLS = ['ash', 'bash', 'dash', 'ksh', 'sh', 'zsh'];

const UNKNOWN: Wrapped = { unknown: true };

/** Undefined when an option is not understood. */
function afterOptions(args: ShellWord[], { plain = '', valued = '' }: Options): ShellWord[] | undefined {
  for (let index = 0; index < args.length; index++) {
    const { text, shape } = args[index] ?? UNKNOWN_WORD;
    if (shape) return undefined;
    if (text === '--') return args.slice(index + 1);
    if (!text.startsWith('-')) return args.slice(index);
    const letters = [...text.slice(1)];
    const last = letters.findIndex((letter) => !plain.includes(letter));
    if (last < 0) continue;
    if (!valued.includes(letters[last] ?? '')) return undefined;
    if (last === letters.length - 1 && args[++index]?.shape) return undefined;
  }
  return [];
}

/** With its options unclear, any word may be where the command starts. */
const anyTail = (args: ShellWord[]): Wrapped[] => [
  UNKNOWN,
  ...args.slice(0, 8).map((_, index) => ({ command: args.slice(index) })),
];

function extractScript(words: ShellWord[]): Wrapped[] {
  const script = { script: words.map(({ text }) => text).join(' ') };
  return words.some(({ shape }) => shape) ? [UNKNOWN, script] : [script];
}

function throughWrapper(name: string, args: ShellWord[], options: Options): Wrapped[] {
  if (name === 'command' && /^-[vV]$/.test(args[0]?.text ?? '')) return [];
  const rest = afterOptions(args, options);
  if (!rest || rest.slice(0, options.operands ?? 0).some(({ shape }) => shape)) return anyTail(args);
  let command = rest.slice(options.operands);
  if (command[0]?.text === '-c') return extractScript(command.slice(1));
  const afterAssignments = command.findIndex(({ text, shape }) => shape || !text.includes('='));
  command = afterAssignments < 0 ? [] : command.slice(afterAssignments);
  if (name !== 'xargs') return command.length > 0 ? [{ command }] : [];

  // xargs adds words from its input: at the end, or wherever the text given with -I stands.
  const replaces = args.slice(0, args.length - rest.length).some(({ text }) => /^-\w*I/.test(text));
  const [program = { text: 'echo' }, ...given] = command;
  return [{ command: [program, ...given.map((word) => (replaces ? { ...word, shape: '*' } : word)), UNKNOWN_WORD] }];
}

function throughShell(args: ShellWord[]): Wrapped[] {
  const rest = afterOptions(args, { plain: 'cefnsuvx', valued: 'o' });
  if (!rest) return [UNKNOWN, ...args.flatMap((word) => extractScript([word]))];
  const has = (letter: string) =>
    args.slice(0, args.length - rest.length).some(({ text }) => text.startsWith('-') && text.includes(letter));
  if (has('c')) return extractScript(rest.slice(0, 1));
  return has('s') || !rest[0] || /^\/(?:dev|proc)\//.test(rest[0].text) ? [{ readsScript: true }] : [];
}

function throughFind(args: ShellWord[]): Wrapped[] {
  const mayBeAction = ({ shape }: ShellWord) => shape !== undefined && /^[*-]/.test(shape) && !shape.includes('.');
  const commands = args.flatMap(({ text }, index) => {
    if (!/^-(?:exec|ok)(?:dir)?$/.test(text)) return [];
    const rest = args.slice(index + 1);
    const end = rest.findIndex((word, at) => word.text === ';' || (word.text === '+' && rest[at - 1]?.text === '{}'));
    return {
      command: rest
        .slice(0, end < 0 ? undefined : end)
        .map((word) => (word.text.includes('{}') ? { ...word, shape: '*' } : word)),
    };
  });
  return args.some(mayBeAction) ? [UNKNOWN, ...commands] : commands;
}

/** The commands that this one starts in turn, for the programs whose purpose that is. */
export function wrappedBy([program = UNKNOWN_WORD, ...args]: ShellWord[]): Wrapped[] {
  const name = programName(program);
  const options = WRAPPERS.get(name);
  if (options) return throughWrapper(name, args, options);
  if (SHELLS.includes(name)) return throughShell(args);
  if (name === 'find') return throughFind(args);
  if (name === 'eval') return extractScript(args);
  if (name === 'trap') return extractScript(args.filter(({ text }) => text !== '--').slice(0, 1));
  if (['su', 'runuser', 'script', 'watch', 'parallel', 'alias'].includes(name)) {
    return [...anyTail(args), ...args.flatMap(({ text }) => extractScript([{ text: text.replace(/^\w+=/, '') }]))];
  }
  return [];
}

export const isWrapper = (name: string): boolean => WRAPPERS.has(name);

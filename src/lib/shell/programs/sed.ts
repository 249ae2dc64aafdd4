import type { Arguments } from '../options.ts';
import type { ShellWord } from '../words.ts';
import { hasOption, type Program } from './program.ts';

/** Seds disagree on whether a delimiter within brackets ends a regex, so none may stand there. */
const regex = (mark: string) => String.raw`(?:[^${mark}\\[\n]|\\.|\[\^?(?:\[:[a-z]+:\]|[^${mark}\\[\]^\n])+\])*`;
const ADDRESS = String.raw`(?:[+~]?\d+(?:~\d+)?|\$|/${regex('/')}/I?)`;
const SUBSTITUTIONS = [...'/|#,:@'].map(
  (mark) => String.raw`s[${mark}]${regex(mark)}[${mark}](?:[^${mark}\\\n]|\\.)*[${mark}][gpiI\d]*`,
);
const COMMAND = String.raw`(?:[pPdDnNgGhHxl=]|[qQ]\d*|${SUBSTITUTIONS.join('|')})(?= *(?:[;}\n]|$))`;

/** One step of a script. It leaves out `w`, `r` and `e`, as commands and as flags, and whatever takes free text. */
const STEP = new RegExp(String.raw`[;}\s]+|(?:${ADDRESS}(?:,${ADDRESS})? *)?(?:! *)?(?:\{|${COMMAND})`, 'y');

const MAX_SCRIPT = 1000;

function onlyPrints({ text, shape }: ShellWord): boolean {
  if (shape || text.length > MAX_SCRIPT) return false;
  STEP.lastIndex = 0;
  while (STEP.lastIndex < text.length) if (!STEP.test(text)) return false;
  return true;
}

const SCRIPT_OPTIONS = ['-e', '--expression'];

export const hasScriptOption = (read: Arguments): boolean => hasOption(read, ...SCRIPT_OPTIONS);

export const sed: Program = {
  kind: 'runs',
  isClosed: true,
  options: '-n --quiet --silent -E -r --regexp-extended -e= --expression= -s --separate -u -z --null-data --sandbox',
  riskyWords(read, args) {
    const given = read.options.filter(({ name }) => SCRIPT_OPTIONS.includes(name));
    const [first] = read.operands;
    // Where options end at the first operand, as on BSD, that one is the script although -e follows.
    const isScript = first && given.every(({ word }) => args.indexOf(word) > args.indexOf(first));
    return [
      ...(isScript && !onlyPrints(first) ? [first] : []),
      ...given.flatMap(({ word, value }) =>
        value && onlyPrints(value) ? [] : value && args.includes(value) ? value : word,
      ),
    ];
  },
};

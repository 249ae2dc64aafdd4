import type { ShellCommand } from './analyse.ts';
import { isReadable, readInvocation, riskyWords } from './invocation.ts';
import { type Arguments, optionTable, readArguments } from './options.ts';
import { hasOption } from './programs/program.ts';
import { hasScriptOption, sed } from './programs/sed.ts';
import { JQ_OPTIONS, UNIQ_OPTIONS } from './programs/text-tools.ts';

const DIGITS = '-0 -1 -2 -3 -4 -5 -6 -7 -8 -9';

/** `operands` is how many it takes before the next one would be a file. */
const filter = (options: string, operands: (read: Arguments) => number = () => 0) => ({
  table: optionTable(options),
  operands,
});

const grep = filter(
  `${DIGITS} -E --extended-regexp -F --fixed-strings -G -P --perl-regexp -e= --regexp= -i --ignore-case -v --invert-match
  -w --word-regexp -x --line-regexp -c --count -o --only-matching -q --quiet -s -n --line-number -h -H -a --text -b -z
  -m= --max-count= -A= --after-context= -B= --before-context= -C= --context= --color? --colour? --line-buffered`,
  (read) => (hasOption(read, '-e', '--regexp') ? 0 : 1),
);

const ends = filter(`${DIGITS} -n= --lines= -c= --bytes= -q -z`);

/** Each with every option that it may have. */
const FILTERS = new Map(
  Object.entries({
    grep,
    egrep: grep,
    fgrep: grep,
    head: ends,
    tail: ends,
    wc: filter('-l --lines -w --words -c --bytes -m --chars -L'),
    sort: filter(
      `-n --numeric-sort -r --reverse -u --unique -h --human-numeric-sort -V --version-sort -f --ignore-case -g -M -b -d
      -s --stable -z -k= --key= -t= --field-separator=`,
    ),
    uniq: filter(UNIQ_OPTIONS),
    cut: filter('-d= --delimiter= -f= --fields= -c= --characters= -b= --bytes= -s --complement --output-delimiter='),
    tr: filter('-d --delete -s --squeeze-repeats -c -C --complement', () => 2),
    jq: filter(JQ_OPTIONS, () => 1),
    sed: filter(sed.options ?? '', (read) => (hasScriptOption(read) ? 0 : 1)),
    column: filter('-t --table -s= --separator= -o= --output-separator= -c= -x'),
    cat: filter('-n -b -s -A -v -e -t -E -T'),
    nl: filter('-b= -w= -s='),
    fold: filter('-w= -s'),
    tac: filter(''),
    rev: filter(''),
  }),
);

/** Whether it only rearranges what is piped into it: it reads no file or variable, writes none, and starts nothing. */
export function isHarmlessFilter({ words, feeders, hasOwnInput }: ShellCommand): boolean {
  const [program, ...args] = words;
  const known = FILTERS.get(program?.text ?? '');
  if (!known || feeders.length === 0 || hasOwnInput || words.some(({ shape }) => shape)) return false;
  if (!isReadable(words)) return false;
  const read = readArguments(args, known.table);
  return (
    read.options.every(({ name }) => known.table.has(name)) &&
    read.operands.length <= known.operands(read) &&
    riskyWords(readInvocation(words)).length === 0
  );
}

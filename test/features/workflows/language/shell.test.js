import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fillShell } from '../../../../src/features/workflows/language/shell.ts';
import { analyseShell } from '../../../../src/lib/shell/analyse.ts';
import { scratchDir } from '../../../support/world.js';
import { bash, bashEach, HOSTILE, read, refusal, scope } from './support.js';

/** Each script prints the text beside it, with the value in place of V. */
const CONTEXTS = {
  unquoted: ['printf "<%s>" ${v}', '<V>'],
  'in a word': ['printf "<%s>" a${v}${v}b', '<aVVb>'],
  single: ["printf %s '<${v}>'", '<V>'],
  double: ['printf %s "<${v}>"', '<V>'],
  'after a variable': ['a=1; printf %s "$a${v}" $a${v}', '1V1V'],
  ansi: ["printf %s $'\\t${v}\\t'", '\tV\t'],
  locale: ['printf %s $"<${v}>"', '<V>'],
  substitution: ['printf %s "$(printf %s ${v} "${v}" \'${v}\' .)"', 'VVV.'],
  'process substitution': ['cat <(printf %s ${v})', 'V'],
  backticks: ['a=`printf %s ${v} "${v}" \'${v}\' .`; printf %s "$a"', 'VVV.'],
  'backticks in quotes': ['printf %s "`printf %s ${v} \\"${v}\\" $\'${v}\' .`"', 'VVV.'],
  'backticks in backticks': ['a=`b=\\`printf %s ${v} .\\`; printf %s "$b"`; printf %s "$a"', 'V.'],
  document: ['a=1; cat <<END\n${v}\n$a <${v}>\nEND', 'V\n1 <V>\n'],
  'document after a variable': ['a=1; cat <<END\n$a${v}\nEND', '1V\n'],
  'quoted document': ["cat <<'END'\n${v}\n$a `b` \\\n$${v}\nEND", 'V\n$a `b` \\\n$V\n'],
  'indented document': ['cat <<-END\n\t${v}\n\tEND', 'V\n'],
  'two documents': ['cat <<-"END"; cat <<\\END\n\t${v}\n\tEND\n${v}\nEND', 'V\nV\n'],
  'document in a substitution': ['printf %s "$(cat <<\'END\'\n${v}\n.\nEND\n)"', 'V\n.'],
  'substitution in a document': ['cat <<END\n$(printf %s ${v} .)\nEND', 'V.\n'],
  'here-string': ['cat <<< ${v}', 'V\n'],
  comment: ['printf a # ${v}\n# "${v}\nprintf %s "$(printf b # ${v}\n)"', 'ab'],
  assignment: ['a=${v}; export b=${v}; c=(${v} "${v}"); printf %s "$a" "$b" "${c[@]}"', 'VVVV'],
  default: ['printf %s ${a:-${v}} "${a:-${v}}" "${a:-"${v}"}"', 'VVV'],
  'default in a document': ['cat <<END\n${a:-${v}}\nEND', 'V\n'],
  'quotes that are text': ['printf %s "${a:-\'${v}\'}"', "'V'"],
  replacement: ['a=1; printf %s "${a/1/${v}}"', 'V'],
  braces: ['printf "<%s>" {a,${v}}', '<a><V>'],
  loop: ['for a in ${v}; do printf "<%s>" "$a"; done', '<V>'],
  patterns: ['case ${v} in ${v}) printf a;; esac; [[ ${v} == ${v} ]] && printf b', 'ab'],
  format: ['printf "${v}|%s" .', 'V|.'],
  'argument of a script': ['sh -c \'printf %s "$1"\' sh ${v}', 'V'],
};

const PIECES = [
  ...'\'"`\\$(){}[]<>|&;#!*?~=%-, \t\n\rEa1é🙂\x01\x7f',
  ...[
    'END',
    '\nEND\n',
    'END)',
    '\\\n',
    '$(touch y)',
    '`touch y`',
    '; touch y',
    '${v}',
    '$s.stdout',
    '-v',
    '\uFDD00\uFDD1',
  ],
];
const values = fc.array(fc.constantFrom(...PIECES), { maxLength: 8 }).map((pieces) => pieces.join(''));
const VALUES = fc.sample(values, { seed: 6, numRuns: 60, examples: [HOSTILE, '', 'END', '\ta', 'a\nEND\ntouch y'] });

describe('a value arrives unchanged', () => {
  test.each(Object.entries(CONTEXTS))('%s', (_, [command, printed]) => {
    const cwd = scratchDir();
    const scripts = VALUES.map((v) => fillShell(command, scope({ v }, { s: 'other' })));
    expect(bashEach(scripts, { cwd })).toEqual(
      VALUES.map((v) => ({ stdout: printed.replaceAll('V', () => v), stderr: '', exitCode: 0 })),
    );
    expect(readdirSync(cwd)).toEqual([]);
  });
});

test('the card and the gate see the real command', () => {
  const filled = fillShell('git push ${remote} "v${tag}" \'${tag}\'', scope({ remote: 'origin', tag: 2 }));
  expect(filled).toBe(`git push 'origin' "v2" '2'`);
  const { commands, obstacle } = analyseShell(filled);
  expect(commands[0].words.map(({ text }) => text)).toEqual(['git', 'push', 'origin', 'v2', '2']);
  expect(obstacle).toBeUndefined();
});

test('fills step results and loop variables', () => {
  const given = scope(
    {},
    { get: '{"id":1234567890123456789,"tags":["a b"]}\n', 'my-dir': '/tmp\n' },
    { item: { n: 1 }, index: 0 },
  );
  expect(
    fillShell('x $get.json.id $get.json.tags[0] $my-dir.stdout/a ${item.n}.txt ${index} ${get.exitCode}', given),
  ).toBe("x '1234567890123456789' 'a b' '/tmp'/a '1'.txt '0' '0'");
  expect(refusal(() => fillShell('rm -r build/$get.json.dir', given))).toContain('$get.json.dir has no value');
  expect(fillShell('x {{ $get.json.dir || "none" }}', given)).toBe("x 'none'");
});

test("leaves the shell's own syntax alone", () => {
  const command = `echo \${HOME} \${v:-x} \\\${v} $LOBSTER_ARG_V $OUT.json '$v' '{{.Name}}' '{{ $x := 1 }}' # \${v}`;
  expect(fillShell(command, scope({ v: 'a' }))).toBe(command);
});

describe('where bash evaluates a value', () => {
  test.each([
    ['echo $((1-${v}))', '3'],
    ['echo $[${v}]', '-2'],
    ['((${v} < 0)) && echo y', 'y'],
    ['for ((i=${v}; i<-1; i++)); do echo $i; done', '-2'],
    ['[[ ${v} -lt 0 ]] && echo y', 'y'],
    ['a=abc; echo ${a:${v}}', 'bc'],
    ['a=(x y); echo ${a[${v}]}', 'x'],
    ['a=(x y); a[${v}]=z; echo $a', 'z'],
    ['a=(x y); a+=([${v}]=z); echo $a', 'z'],
    ['echo {${v}..0}', '-2 -1 0'],
    ['let a=${v}; echo $a', '-2'],
    ['declare -i a; a=${v}; echo $a', '-2'],
    ['n=${v}; echo $((n * 2))', '-4'],
    ['n=${v}; m=$n; echo $((m))', '-2'],
    ['n="${v}"; [[ $n -lt 0 ]] && echo y', 'y'],
  ])('%s takes only a whole number', (command, printed) => {
    expect(bash(fillShell(command, scope({ v: -2 })), {}).stdout).toBe(`${printed}\n`);
    expect(refusal(() => fillShell(command, scope({ v: 'a[$(touch y)]' })))).toContain('${v} must be a whole number');
  });

  test('>& takes only a number', () => {
    expect(refusal(() => fillShell('echo a >&${v}', scope({ v: '$(touch y)' })))).toContain('whole number');
  });

  test('a substitution inside arithmetic takes any value', () => {
    expect(bash(fillShell('echo $(( $(printf %s ${v} | wc -c) + 1 ))', scope({ v: 'a b' })), {}).stdout).toBe('4\n');
  });

  test.each([
    'ssh host deploy ${v}',
    'python3 -c "print(${v})"',
    'echo ${v} | sh',
    'sh ${v} a',
    '[ ${v} ${v} ]',
    'ssh host <<END\n${v}\nEND',
  ])('%s takes only a plain word', (command) => {
    expect(fillShell(command, scope({ v: 'v1.2' }))).toContain('v1.2');
    for (const v of [HOSTILE, '-v'])
      expect(refusal(() => fillShell(command, scope({ v })))).toContain('one plain word');
  });

  test.each([
    'eval "echo ${v}"',
    "sh -c 'echo ${v}'",
    'sudo -u app timeout 5 bash -ec "echo ${v}"',
    'find . -exec sh -c "echo ${v}" \\;',
    'docker exec web sh -c "echo ${v}"',
    'trap "rm ${v}" EXIT',
    'bash <<END\necho ${v}\nEND',
    'bash <<< ${v}',
    '{ sh; } <<< ${v}',
    '${v} a',
    'timeout 5 ${v} a',
    'read ${v}',
    'declare ${v}',
    'declare -a a=${v}',
    'printf -v ${v} a',
    'test -v ${v}',
    '[[ -v ${v} ]]',
    'cat <<${v}\na\n${v}',
    'echo $${v}',
    'echo `echo \\\\${v}`',
    "echo ${a:-'${v}'}",
    'echo "${a#\'${v}\'}"',
    'echo ${a${v}}',
  ])('%s is refused at load', (run) => {
    const file = JSON.stringify({ args: { v: {} }, steps: [{ id: 'a', run }] });
    expect(refusal(() => read(file, 'job.json'))).toMatch(
      /^job.json:1: steps\[0\].run .*(can't be data|not valid bash)/,
    );
    expect(refusal(() => fillShell(run, scope({ v: 'a' })))).toMatch(/can't be data|not valid bash/);
  });
});

test('refuses what no command can carry', () => {
  expect(refusal(() => fillShell('echo $s.stdout', scope({}, { s: 'a\0b' })))).toContain('NUL');
  expect(refusal(() => fillShell('echo $s.stdout', scope({}, { s: 'a'.repeat(100_000) })))).toContain('with stdin');
});

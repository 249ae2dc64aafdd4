import { expect, test } from 'vitest';
import { evaluate, holds } from '../../../../src/features/workflows/language/expression.ts';
import { fillText, resolveEnv, resolveStdin } from '../../../../src/features/workflows/language/template.ts';
import { HOSTILE, refusal, scope } from './support.js';

const given = scope(
  { limit: 5, typed: '10', off: 'false', text: HOSTILE, 'dry-run': true },
  {
    get: '{"count":7,"rows":[{"a-b":1}],"id":1234567890123456789,"empty":[]}\n',
    word: 'ok\n',
    failed: { stdout: '', stderr: 'no\n', exitCode: 3 },
    gate: { stdout: '', exitCode: 0, approved: true },
    left: { stdout: '', exitCode: 0, skipped: true },
  },
  { item: { name: 'a' }, index: 0 },
);

test.each([
  ['$get.json.count > $limit', true],
  ['$typed > 9', true],
  ['$typed > "9"', true],
  ['"b" > "a"', true],
  ['$word.stdout == "ok"', true],
  ['$word.stdout', 'ok\n'],
  ['$get.json.rows[0]["a-b"]', 1],
  ['$get.json.rows.length', 1],
  ['$get.json.id', '1234567890123456789'],
  ['$get.json.id == 1234567890123456788', false],
  ['$failed.exitCode != 0 ? $failed.stderr : $word.stdout', 'no\n'],
  ['false ? 1 : true ? 2 : 3', 2],
  ['true || false && false', true],
  ['!(true || false)', false],
  ['$off == false && ${dry-run}', true],
  ['$gate.approved || $word.json', true],
  ['$get.json.missing.deeper || "other"', 'other'],
  ['$left.skipped && !$left.approved && $left.json == null && $left.exitCode == 0', true],
  ['$left.json.count > 1 || $left.json.count <= 1', false],
  ["$item.name == 'a' && $index >= -0.5", true],
  ['$get.json.constructor', null],
  ['$get.json.__proto__', null],
  ['$text.constructor.name', null],
])('%s', (source, value) => expect(evaluate(source, given)).toEqual(value));

test('what counts as false', () => {
  const sources = ['$off', '$index', '$left.stdout', '$get.json.empty', '"0"', 'null', '$word.stdout', '$item'];
  expect(sources.filter((source) => holds(source, given))).toEqual(['$word.stdout', '$item']);
});

test.each([
  ['$limit = 5', 'Compare with =='],
  ['$word.stdout == ok', '"quoted text"'],
  ['$limit >', 'ends early'],
  ['"a', 'not closed'],
  ['process.exit(1)', 'where a value'],
  ['1 < 2 < 3', 'where an operator'],
  ['('.repeat(5000), 'more than 200 parts'],
  ['$word.json', 'step word is not JSON'],
  ['$word.stdout > 5', "Can't tell whether"],
  ['$constructor', 'not an argument'],
])('refuses mistake %#', (source, message) => expect(refusal(() => evaluate(source, given))).toContain(message));

test('fills text in one pass', () => {
  expect(
    fillText('{{ $get.json.count > 1 ? "}}" : "one" }} ${limit} $word.stdout $item.name, $10k \\${limit}', given),
  ).toBe('}} 5 ok a, $10k ${limit}');
  expect(fillText('${a} {{ $a }}', scope({ a: '${b} {{ $b }} $&', b: 'no' }))).toBe(
    '${b} {{ $b }} $& ${b} {{ $b }} $&',
  );
});

test('stdin is a value, text or JSON', () => {
  expect(resolveStdin('$get.json.rows', given)).toEqual([{ 'a-b': 1 }]);
  expect(resolveStdin('$word.stdout', given)).toBe('ok\n');
  expect(resolveStdin('$word.stdout is the word', given)).toBe('ok is the word');
  expect(resolveStdin('{"text": "<${text}>", "limit": ${limit}}', given)).toEqual({ text: `<${HOSTILE}>`, limit: 5 });
});

test('the environment holds the arguments, then the variables of the file', () => {
  const workflow = { env: { A: '$LOBSTER_ARG_MY_TEXT', B: 'workflow' } };
  const step = { env: { B: '${B}/step', C: '${my-text} $s.stdout \\$A pa$word' } };
  expect(resolveEnv(workflow, step, scope({ 'my-text': '$B' }, { s: '$A\n' }))).toEqual({
    LOBSTER_ARG_MY_TEXT: '$B',
    LOBSTER_ARGS_JSON: '{"my-text":"$B"}',
    A: '$B',
    B: 'workflow/step',
    C: '$B $A $A pa$word',
  });
  expect(refusal(() => resolveEnv({}, { env: { A: '$s.stdout' } }, scope({}, { s: 'a\0' })))).toContain('env.A');
});

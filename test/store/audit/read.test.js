import { once } from 'node:events';
import { Writable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { writeRows } from '../../../src/store/audit/output.ts';
import { scratchDir } from '../../support/world.js';
import { hmacOf, makeTrail } from './trail.js';

const linesOf = ({ stdout }) => stdout.split('\n').slice(0, -1);
const listed = (result) => linesOf(result).map((line) => Number.parseInt(line, 10));
const range = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index);

test('list shows the last 50 in order, and counts across pages', async () => {
  const { audit } = await makeTrail(scratchDir(), 1000, (seq) => (seq % 2 ? { type: 'odd' } : {}));
  expect(listed(await audit('list'))).toEqual(range(951, 1000));
  expect(listed(await audit('list', '--last', 'all'))).toEqual(range(1, 1000));
  expect(listed(await audit('list', '-n', '300', '--type', 'odd'))).toEqual(range(401, 1000).filter((seq) => seq % 2));
  expect(await audit('list', '--type', 'none')).toEqual({ code: 0, stdout: '', stderr: 'No audit rows match.\n' });
});

test('filters by type, actor and time combine', async () => {
  const special = {
    2: { type: 'vote.cast', actor: 'slack:UALICE' },
    3: { type: 'vote.rejected' },
    4: { type: 'auth.signed_in', actor: 'cli' },
    50: { at: Date.now() - 60_000 },
  };
  const { audit } = await makeTrail(scratchDir(), 50, (seq) => ({
    at: Date.UTC(2020, 0, 1, seq - 1),
    ...special[seq],
  }));
  for (const [filter, seqs] of [
    ['--type vote.*', [2, 3]],
    ['--type VOTE.*', []],
    ['--type vote_cast --type %', []],
    ['--type *.cast --type auth.signed_in', [2, 4]],
    ['--type vote.* --actor slack:UBOB --actor cli', [3]],
    ['--since 2020-01-02 --until 2020-01-02', range(25, 48)],
    ['--since 2020-01-01T03:00+02:00 --until 2020-01-01T03:00', [2, 3]],
    ['--since 24h', [50]],
  ]) {
    const exported = linesOf(await audit('export', ...filter.split(' '))).map((line) => JSON.parse(line).seq);
    expect(exported, filter).toEqual(seqs);
  }
});

test('a bad option is named', async () => {
  const { audit } = await makeTrail(scratchDir(), 1);
  for (const [command, message] of [
    ['list --since yesterday', /--since "yesterday" is not a time.*24h/],
    ['export --until 2026-02-30', /--until "2026-02-30" is not a time/],
    ['list --since 1h --until 2h', /--since 1h is not before --until 2h/],
    ['list --last 0', /--last "0" is not a count/],
    ['export --format xml', /jsonl, csv/],
  ]) {
    expect(await audit(...command.split(' '))).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
  }
});

test('list gives a terminal nothing to obey, even from an edited row', async () => {
  const trail = await makeTrail(scratchDir(), 1, () => ({ actor: '\x1b[2Ja\nb', data: '"\x9b31m\u202e\r"' }));
  await trail.sql("update audit_log set at = 'never'");
  expect(linesOf(await trail.audit('list'))).toEqual([
    '     1  never  call.result         ‹U+001B›[2Ja‹U+000A›b  "‹U+009B›31m‹U+202E›‹U+000D›"',
  ]);
});

test('a JSON Lines export holds all that is needed to check it', async () => {
  const { audit } = await makeTrail(scratchDir(), 600, () => ({ data: '{"b": 1.0, "1":"é😀\\n"}' }));
  const rows = linesOf(await audit('export')).map((line) => JSON.parse(line));
  expect(rows).toHaveLength(600);
  expect(rows.map((row, index) => hmacOf(row, rows[index - 1]?.hmac ?? ''))).toEqual(rows.map(({ hmac }) => hmac));
});

test('no CSV cell is a formula, or breaks out of its quotes', async () => {
  const cells = [
    ['=1+1', `"'=1+1"`],
    ['+1', `"'+1"`],
    ['-1', `"'-1"`],
    ['@SUM(A1)', `"'@SUM(A1)"`],
    [' =1', `"' =1"`],
    ["'a", `"''a"`],
    ['a;=1', `"a;'=1"`],
    ['a",=1\nb', `"a"",=1\nb"`],
  ];
  const { audit } = await makeTrail(scratchDir(), cells.length, (seq) => ({ at: 0, actor: cells[seq - 1][0] }));
  const { stdout } = await audit('export', '--format', 'csv');
  expect(stdout.replace(/"[0-9a-f]{64}"/g, 'HMAC').split('\r\n')).toEqual([
    'seq,at,time,type,actor,data,hmac',
    ...cells.map(
      ([, cell], i) => `${i + 1},0,"1970-01-01T00:00:00.000Z","call.result",${cell},"{""call"":${i + 1}}",HMAC`,
    ),
    '',
  ]);
});

test('a closed pipe ends an export quietly', async () => {
  const program = (await makeTrail(scratchDir(), 20_000)).spawn('export');
  await once(program.child.stdout, 'data');
  program.child.stdout.destroy();
  expect(await program.exited).toMatchObject({ code: 0, stderr: '' });
});

test('no more rows are read while the output is stalled, and a failed write is an error', async () => {
  let taken = 0;
  let finishWrite;
  async function* rows() {
    while (taken < 100) yield taken++;
  }
  const out = new Writable({
    write(_chunk, _encoding, done) {
      finishWrite = done;
    },
  });
  const writing = writeRows(out, rows(), { header: '', line: () => 'x'.repeat(100_000) });
  await nextTurn();
  expect(taken).toBe(1);
  finishWrite(new Error('no space left'));
  await expect(writing).rejects.toThrow(/incomplete: no space left/);
});

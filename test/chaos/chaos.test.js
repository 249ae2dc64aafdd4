/** @module-tag process */
import { expect, test } from 'vitest';
import { scratchDir } from '../support/world.js';
import { mutant, withLargerQuotas } from './mutant.js';
import { runChaos } from './run.js';

const LIMIT = { timeout: 240_000 };

test('a short chaos run loses nothing, repeats nothing and doubles nothing', LIMIT, async () => {
  const options = { seed: 1, conversations: 60, killEvery: 15, outageEvery: 30, restoreEvery: 60, signal: 'SIGKILL' };
  const { tally, findings } = await runChaos({ dir: scratchDir(), ...options });
  expect(Object.values(findings).flat()).toEqual([]);
  expect(tally).toMatchObject({
    SIGKILLs: 4,
    'token outages': 1,
    'database locks': 1,
    restores: 1,
    'allowed calls queued in a backup': 1,
  });
  const faults = ['429s', '500s', 'lost responses', 'redeliveries', 'edits', 'cards deleted', 'questions deleted'];
  for (const what of ['commands run', 'interruptions shown', 'answers shown', ...faults])
    expect(tally[what], what).toBeGreaterThan(0);
});

test('a run that is paused goes on where it was, on a build with larger quotas', LIMIT, async () => {
  const options = {
    dir: scratchDir(),
    bin: withLargerQuotas(scratchDir(), 1000),
    seed: 1,
    conversations: 26,
    atOnce: 2,
  };
  const rare = { faultEvery: 100, outageEvery: 1000, restoreEvery: 1000 };
  const first = await runChaos({ ...options, ...rare, shouldPause: () => true });
  await expect(runChaos({ ...options, ...rare, seed: 2 })).rejects.toThrow('That run has other options');
  const whole = await runChaos({ ...options, ...rare });
  expect([first.played, whole.played, Object.values(whole.findings).flat()]).toEqual([25, 26, []]);
  expect(whole.tally['cards shown']).toBe(first.tally['cards shown'] + 1);
});

const MUTANTS = [
  {
    flaw: 'acknowledges a message before it is stored',
    count: 'acknowledged messages unanswered',
    passage: /await (this\.passOn\(translated,body\d*\))/,
    replacement: '(setTimeout(()=>$1,1000),{})',
    // The second kill comes right after an ack.
    run: { conversations: 2, killEvery: 1, patienceMs: 6000 },
  },
  {
    flaw: 'runs a call that should ask',
    count: 'unapproved executions',
    passage: /decision\d*\.verdict==="ask"(\)\{if\(!stored)/,
    replacement: 'false$1',
  },
  {
    flaw: 'starts an interrupted command again',
    count: 'repeated executions',
    passage: /if\(tool\d*&&onlyReads\(tool\d*\)(&&.{0,100}?)\{status:"pending"\}/,
    replacement: 'if(true$1{status:"approved"}',
  },
  {
    flaw: 'sends again without looking',
    count: 'doubled cards or replies',
    passage: /part\.attemptedAt>0/,
    replacement: 'false',
    // A card that shows twice is settled only once, so its conversation never ends.
    run: { conversations: 20, killEvery: undefined, patienceMs: 6000 },
  },
  {
    flaw: 'files a command that SIGTERM cut off as failed',
    count: 'outcomes misreported',
    passage: /tool\d*\.effect!=="read"(&&asCutOff)/,
    replacement: 'false$1',
    run: { signal: 'SIGTERM' },
  },
  {
    flaw: "writes a form's markers into the call",
    count: 'executions that differ from what was allowed',
    passage: /readMarkers\((typed\d*)\)/,
    replacement: '$1',
    run: { killEvery: undefined, twist: 'edit' },
  },
  {
    flaw: 'answers a deleted question in the channel',
    count: 'messages outside their thread',
    passage: /async function takeDeletion\([^)]*\)\{/,
    replacement: '$&return;',
    run: { killEvery: undefined, twist: 'delete the question at once', conversations: 3 },
  },
  {
    flaw: 'takes restored work for granted',
    count: 'repeated executions',
    passage: /async function reviewRestoredWork\([^)]*\)\{/,
    replacement: '$&return;',
    run: { killEvery: undefined, restoreEvery: 1 },
  },
  {
    flaw: 'does not link an audit row to the one before',
    count: 'audit chains that fail to verify',
    passage: /(signer\d*\.row\(row\d*,)last\d*\?\.hmac\?\?""/,
    replacement: '$1""',
  },
];

test.each(MUTANTS)('the checker catches a build that $flaw', LIMIT, async ({ count, passage, replacement, run }) => {
  const bin = mutant(scratchDir(), passage, replacement);
  const options = { seed: 1, conversations: 1, killEvery: 100, signal: 'SIGKILL', ...run };
  const { tally, findings } = await runChaos({ dir: scratchDir(), bin, ...options });
  expect(findings[count], JSON.stringify({ tally, findings })).not.toEqual([]);
});

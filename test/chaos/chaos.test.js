/** @module-tag process */
import { expect, test } from 'vitest';
import { scratchDir } from '../support/world.js';
import { mutant } from './mutant.js';
import { runChaos } from './run.js';

const LIMIT = { timeout: 240_000 };

test('a short chaos run loses nothing, repeats nothing and doubles nothing', LIMIT, async () => {
  const { tally, findings } = await runChaos({ dir: scratchDir(), seed: 1, conversations: 50, killEvery: 10 });
  expect(Object.values(findings).flat()).toEqual([]);
  expect(tally).toMatchObject({ kills: 5, 'cards shown': 50, 'answers shown': 50 });
  for (const what of ['commands run', 'interruptions shown', '429s', '500s', 'lost responses', 'redeliveries'])
    expect(tally[what], what).toBeGreaterThan(0);
});

const MUTANTS = [
  {
    flaw: 'acknowledges a message before it is stored',
    count: 'acknowledged messages unanswered',
    passage: /await (receive\d*\(translated\.event\))/,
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
    passage: /if\(tool\d*\?\.effect==="read"&&!tool\d*\.traitsFor(&&.{0,100}?)\{status:"pending"\}/,
    replacement: 'if(true$1{status:"approved"}',
  },
  {
    flaw: 'sends again without looking',
    count: 'doubled cards or replies',
    passage: /part\.attemptedAt>0/,
    replacement: 'false',
    run: { conversations: 20 },
  },
  {
    flaw: 'does not link an audit row to the one before',
    count: 'audit chains that fail to verify',
    passage: /(this\.signer\.row\(row\d*,)last\d*\?\.hmac\?\?""/,
    replacement: '$1""',
  },
];

test.each(MUTANTS)('the checker catches a build that $flaw', LIMIT, async ({ count, passage, replacement, run }) => {
  const bin = mutant(scratchDir(), passage, replacement);
  const options = { seed: 1, conversations: 1, killEvery: 100, ...run };
  const { tally, findings } = await runChaos({ dir: scratchDir(), bin, ...options });
  expect(findings[count], JSON.stringify({ tally, findings })).not.toEqual([]);
});

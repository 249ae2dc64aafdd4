import { expect, test } from 'vitest';
import {
  attemptKey,
  decodeRefusal,
  decodeStop,
  decodeTaskPurpose,
  describeStop,
  retryQuestionPath,
} from '../../src/store/stored-codes.ts';

// The texts are spelled out as version 0.1.0 stored them.

test('a stopped run has timed out only if its time ran out', () => {
  expect(decodeStop('its time ran out.')).toBe('timed_out');
  expect(decodeStop('slack:U1 stopped it.')).toBe('cancelled');
  expect(decodeStop(null)).toBe('cancelled');
  const reasons = ['timed_out', 'requested', 'client_gone'];
  expect(reasons.map((reason) => describeStop(reason, 'slack:U1'))).toEqual([
    'its time ran out.',
    'slack:U1 stopped it.',
    'its client has gone.',
  ]);
});

test('a refusal by a pause is told from any other', () => {
  expect(decodeRefusal('Refused: an admin has paused all changes. An admin can /resume them.')).toBe('paused');
  expect(decodeRefusal('Refused: the same call is waiting for approval already.')).toBe('other');
  expect(decodeRefusal(null)).toBe('other');
});

test('the question about a retry is told from a step, even one named retry', () => {
  expect(attemptKey(retryQuestionPath(attemptKey('deploy', 2)), 1)).toBe('deploy #2 retry #1');
  expect(decodeTaskPurpose('deploy #2 retry #1')).toBe('retry_question');
  for (const task of ['deploy #2', 'retry #1', 'each[0]/retry #1', null]) expect(decodeTaskPurpose(task)).toBe('step');
});

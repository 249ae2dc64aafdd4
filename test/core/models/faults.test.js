import { APICallError } from '@ai-sdk/provider';
import { expect, test } from 'vitest';
import { readFault } from '../../../src/core/models/faults.ts';

const http = (statusCode, body, responseHeaders) =>
  new APICallError({
    message: 'Status text',
    url: '',
    statusCode,
    responseHeaders,
    responseBody: typeof body === 'string' ? body : JSON.stringify(body),
  });

const gemini = (quotaId) => ({
  error: {
    code: 429,
    message: 'You exceeded your current quota',
    status: 'RESOURCE_EXHAUSTED',
    details: [
      { violations: [{ quotaId }] },
      { '@type': 'type.googleapis.com/google.rpc.RetryInfo', retryDelay: '37s' },
    ],
  },
});
const fields = { detail: [{ loc: ['body', 'stream_options'], msg: 'Extra inputs are not permitted' }] };

test.each([
  [http(429, gemini('GenerateRequestsPerMinutePerProjectPerModel')), 'limited', 37_000, 'exceeded your current'],
  [http(429, [gemini('GenerateRequestsPerMinutePerProjectPerModel')]), 'limited', 37_000, 'exceeded your current'],
  [http(429, gemini('GenerateRequestsPerDayPerProjectPerModel')), 'exhausted', 37_000, 'exceeded your current'],
  [http(429, { error: { message: 'No credit', code: 'insufficient_quota' } }), 'exhausted', 0, 'No credit'],
  [http(429, { error: { message: 'Please try again in 1m23.45s.' } }), 'limited', 83_450, 'try again'],
  [http(429, '', { 'retry-after-ms': '250', 'retry-after': '1' }), 'limited', 250, 'HTTP 429: Status text'],
  [http(429, '', { 'retry-after': 'soon' }), 'limited', 0, 'HTTP 429'],
  [http(429, { error: { message: 'Request too large for gpt-5.4 on tokens per min' } }), 'too_long', 0, 'too large'],
  [http(503, { error: { message: 'The model is overloaded', status: 'UNAVAILABLE' } }), 'limited', 0, 'overloaded'],
  [http(500, { type: 'rate_limit_error', message: 'Slow down' }), 'limited', 0, 'Slow down'],
  [http(502, '<html>Bad gateway</html>'), 'passing', 0, 'HTTP 502: Status text'],
  [http(404, '404 page not found\n'), 'final', 0, 'HTTP 404: 404 page not found'],
  [http(400, { code: 'invalid-argument', error: 'Incorrect API key provided' }), 'final', 0, 'Incorrect API key'],
  [http(422, { object: 'error', message: fields }), 'refused', 0, 'body.stream_options: Extra inputs'],
  [{ type: 'overloaded_error', message: 'Overloaded' }, 'limited', 0, 'Overloaded'],
  [{ code: 429, message: 'Rate limited upstream' }, 'limited', 0, 'upstream'],
  [{ code: 'context_length_exceeded', statusCode: 400, message: 'Too much' }, 'too_long', 0, 'Too much'],
  [new TypeError('terminated'), 'passing', 0, 'terminated'],
])('error %# is read for its kind, its wait and its words', (error, kind, retryAfterMs, words) => {
  expect(readFault(error)).toEqual({ kind, retryAfterMs, cause: expect.stringContaining(words) });
});

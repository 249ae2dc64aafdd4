import { expect, test, vi } from 'vitest';
import { Countersign, guard, RefusedError } from '../../src/sdk/index.ts';
import { tokenOf } from '../support/api.js';
import { RULES, startGate } from './support.js';

const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable('it ran'),
    (error) => error,
  );
const masked = expect.not.stringContaining('ann@');

test('a function runs with what was judged, after a click that follows a restart', async () => {
  const { world, client, click } = await startGate({ gate: { rules: RULES } });
  const cs = client('agent');
  const args = { env: 'staging', tags: ['a'] };
  const onPending = vi.fn();
  const deployed = guard('deploy', (given) => given, { url: world.origin, token: tokenOf('agent'), onPending })(args);
  args.env = 'prod';
  args.tags.push('b');
  await world.card('staging');
  await world.idle();
  await world.restart();
  await click('staging');
  expect(await deployed).toEqual({ env: 'staging', tags: ['a'] });
  expect(onPending).toHaveBeenCalledOnce();

  expect(await cs.guard('mail', (...all) => all)('to ann@example.com', 2, undefined)).toEqual([masked, 2]);
  const paged = cs.guard('page', ({ text }) => text)({ text: 'wake ann@example.com' });
  await click('wake');
  expect(await paged).toEqual(masked);
});

test('it does not run when blocked, denied, late, aborted or cut off, and no card is left', {
  tags: ['process'],
}, async () => {
  const rules = [...RULES, { when: { tool: 'brief' }, then: 'approve', timeout: '1s' }];
  const { world, client, click } = await startGate({ gate: { rules } });
  const fn = vi.fn();
  const attempt = (name, options, cs = client('agent')) =>
    failureOf(cs.guard(name, fn, options)({ what: `the ${name}` }));
  const blocked = await attempt('drop');
  expect(blocked).toBeInstanceOf(RefusedError);
  expect(blocked).toMatchObject({
    code: 'refused',
    ruleId: 'no-drop',
    message: expect.stringContaining('tables stay'),
  });

  const [denied, expired] = [attempt('risk'), attempt('brief')];
  await click('the risk', 'Deny');
  expect([(await denied).code, (await expired).code]).toEqual(['denied', 'expired']);
  // The time runs out while the check itself is under way.
  expect((await attempt('rush', { timeoutMs: 1 })).code).toBe('timeout');
  const stop = new AbortController();
  expect(await attempt('whim', { signal: stop.signal, onPending: () => stop.abort('enough') })).toBe('enough');
  expect(await client('agent').approvals.list()).toEqual([]);

  const cutOff = attempt('outage', {}, client('agent', { reconnectMs: 0 }));
  await world.card('the outage');
  await world.bot.kill();
  expect([(await cutOff).code, (await attempt('mail')).code]).toEqual(['unreachable', 'unreachable']);
  expect(fn).not.toHaveBeenCalled();
});

test('bad input, and an answer that is no verdict, run nothing', async () => {
  const fn = vi.fn();
  const fetch = vi.fn(async () => Response.json({ ok: true }));
  const send = new Countersign({ url: 'http://mock.invalid', token: 't', fetch }).guard('send', fn);
  const loop = {};
  loop.self = loop;
  for (const args of [{ at: new Date() }, { n: Number.NaN }, [() => {}], loop, JSON.parse('{"__proto__":{"a":1}}')])
    expect((await failureOf(send(args))).code).toBe('invalid_request');
  expect(fetch).not.toHaveBeenCalled();
  expect((await failureOf(send({}))).code).toBe('bad_response');
  expect(fn).not.toHaveBeenCalled();
  expect(() => new Countersign({ url: 'localhost:3693', token: 't' })).toThrow('must be an address');
  expect(() => new Countersign({ url: 'http://mock.invalid', token: '' })).toThrow('COUNTERSIGN_TOKEN');
});

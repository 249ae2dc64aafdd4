import { backoffDelay } from '../lib/backoff.ts';
import { MAX_TIMER_MS, timerDelay } from '../lib/duration.ts';

/** Gives `work` a signal that fires with `signal`, or after `ms` with `reason()`. */
export async function within<T>(
  { ms = Infinity, signal, reason }: { ms?: number; signal?: AbortSignal; reason: () => Error },
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const own = new AbortController();
  const pass = () => own.abort(signal?.reason);
  const timer = ms <= MAX_TIMER_MS ? setTimeout(() => own.abort(reason()), timerDelay(ms)) : undefined;
  if (signal?.aborted) pass();
  signal?.addEventListener('abort', pass);
  try {
    return await work(own.signal);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', pass);
  }
}

/** Waits longer after each failure in a row, and unevenly, so that a restarted server is not met by all at once. */
export async function backOff(failures: number, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  const ms = backoffDelay(failures, { firstMs: 100, maxMs: 2000 }) * (0.75 + Math.random() / 2);
  const sleep = (over: AbortSignal) => new Promise((resolve) => over.addEventListener('abort', resolve));
  await within({ ms, signal, reason: () => new Error('slept') }, sleep);
  signal?.throwIfAborted();
}

export interface Backoff {
  firstMs: number;
  /** No limit by default, which suits a caller that gives up after a few attempts. */
  maxMs?: number;
  /** 2 by default. */
  factor?: number;
}

/** How long to wait before a retry. `retry` counts from 0. */
export function backoffDelay(retry: number, { firstMs, maxMs = Infinity, factor = 2 }: Backoff): number {
  return Math.min(firstMs * factor ** retry, maxMs);
}

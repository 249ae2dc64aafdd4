import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

const MAX_YOUNG_HEAP = 16 * 2 ** 20;

/**
 * The launcher stops V8's young generation from growing. Under load that would spend a fifth of the CPU on collections,
 * so from here on it may grow, but not to V8's limit. That limit itself can be set only on Node's command line.
 */
export function letYoungHeapGrow(): void {
  let factor = 1;
  new PerformanceObserver(() => {
    const young = getHeapSpaceStatistics().find((space) => space.space_name === 'new_space');
    const wanted = young && young.space_size < MAX_YOUNG_HEAP ? 2 : 1;
    if (wanted !== factor) setFlagsFromString(`--semi-space-growth-factor=${wanted}`);
    factor = wanted;
  }).observe({ type: 'gc' });
}

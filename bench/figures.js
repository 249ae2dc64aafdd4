export function percentile(samples, share) {
  const sorted = [...samples].sort((a, b) => a - b);
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))];
}

export const median = (samples) => percentile(samples, 0.5);

export const report = (line) => console.log(`       ${line}`);

/** Prints a figure beside its target: the most that it may be, or `{ least }`. A miss makes the run end with code 1. */
export function judge(name, value, unit, target) {
  const [isMet, bound] = target.least
    ? [value >= target.least, `at least ${target.least}`]
    : [value <= target, `at most ${target}`];
  if (!isMet) process.exitCode = 1;
  console.log(`${isMet ? 'met   ' : 'MISSED'} ${name}: ${Number(value.toPrecision(3))} ${unit} (${bound})`);
}

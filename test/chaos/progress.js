import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const FRESH = { rounds: 0, played: 0, seconds: 0, sittings: 0, tally: {}, findings: {} };

/** How far the run in `dir` has come. It can go on only from a pause: nobody remembers the people of a broken-off round. */
export function openProgress(dir, options) {
  const file = join(dir, 'progress.json');
  const plan = JSON.stringify(options);
  const progress = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : { ...structuredClone(FRESH), plan };
  if (progress.plan !== plan) throw new Error(`That run has other options: ${progress.plan}. Give the same again.`);
  if (progress.isPlaying) throw new Error('That run was broken off within a round. Start one in an empty folder.');
  writeFileSync(file, JSON.stringify({ ...progress, isPlaying: true }));
  const startedAt = performance.now();
  function save() {
    progress.seconds += Math.round((performance.now() - startedAt) / 1000);
    progress.sittings++;
    writeFileSync(file, JSON.stringify(progress));
  }
  return { progress, save };
}

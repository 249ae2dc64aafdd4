import { expect, onTestFinished, test } from 'vitest';
import { PeriodicJobs } from '../../src/server/periodic-jobs.ts';
import { TestClock } from '../support/clock.js';
import { until } from '../support/world.js';

test('time that passes while a job looks at its rows is not added to what it found to be left', async () => {
  const clock = new TestClock();
  const periodic = new PeriodicJobs(clock, console);
  onTestFinished(() => periodic.close());
  let looks = 0;
  periodic.addAfterChange('quiet threads', async () => {
    if (++looks === 1) clock.advance(240_000);
    return 240_000;
  });
  periodic.start();
  await until(() => looks > 1);
  expect(looks).toBe(2);
});

import { openCalls } from '../../core/runs/calls.ts';
import { loadUnfinishedRuns } from '../../core/runs/restored.ts';
import type { Call } from '../../core/runs/types.ts';
import { countUnderway } from '../../features/plugins/acting/requests.ts';
import { describeSchedule, loadDueSchedules } from '../../features/schedules/schedules.ts';
import { countWaiting } from '../../features/triggers/threads.ts';
import { clip, oneLine, plural } from '../../lib/text.ts';
import type { Installation } from '../../server/installation.ts';

const MAX_GIST = 200;

const STATES: Partial<Record<Call['status'], string>> = {
  waiting: 'was waiting for approval',
  approved: 'was approved, and had not started',
  executing: 'was running',
  pending: 'had not been checked yet',
};

/** What a restored installation had not finished, in lines for the operator. */
export async function listUnfinished({ store: { db }, masker }: Installation): Promise<string[]> {
  const gist = (text: string) => clip(oneLine(masker.mask(text)), MAX_GIST);
  const lines: string[] = [];
  for (const run of await loadUnfinishedRuns(db)) {
    lines.push(`  Run ${run.uid}, ${run.status}, for ${run.requester} in ${run.root}: ${gist(run.input)}`);
    for (const { tool, args, status } of await openCalls(db, run.id))
      lines.push(`    ${gist(`${tool} ${args}`)} ${STATES[status] ?? 'was at work'}`);
  }
  for (const schedule of await loadDueSchedules(db))
    lines.push(`  Schedule ${schedule.id} has fallen due: ${gist(describeSchedule(schedule))}`);
  for (const [name, waiting] of await countWaiting(db))
    if (waiting > 0) lines.push(`  Trigger ${name} had ${plural(waiting, 'event')} waiting`);
  for (const [plugin, waiting] of await countUnderway(db))
    lines.push(`  Plugin ${plugin} had ${plural(waiting, 'request')} waiting`);
  if (lines.length === 0) return ['Nothing was unfinished when the backup was made.'];
  return [
    'This was unfinished when the backup was made, and may have been done since:',
    ...lines,
    'It goes on at the next start, and asks again before it changes anything.',
  ];
}

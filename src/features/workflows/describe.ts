import { formatUtc } from '../../contracts/channel/card.ts';
import { clip, oneLine } from '../../lib/text.ts';
import { fromJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';
import { type Flow, loadTasks } from './rows.ts';

const MAX_TASKS_SHOWN = 30;

export const flowLine = ({ id, name, status, step, created_at }: Flow): string[] => [
  id,
  oneLine(name),
  status,
  step ?? '',
  formatUtc(created_at),
];

export async function describeFlow(db: Db, flow: Flow): Promise<string> {
  const { id, name, status, session, step, waits_on, result, progress, outputs, plan } = flow;
  const tasks = await loadTasks(db, flow);
  const facts = {
    Flow: `${id} ${name}`,
    Status: status,
    Owner: session,
    Started: formatUtc(flow.created_at),
    Arguments: plan && clip(JSON.stringify(fromJson(plan).args), 1000),
    Step: step,
    'Waits for': waits_on,
    Cause: status === 'succeeded' ? null : result,
    Outputs: clip(outputs, 2000),
  };
  return [
    ...Object.entries(facts).flatMap(([label, value]) => (value && value !== '{}' ? `${label}: ${value}` : [])),
    progress && `\n${progress}`,
    tasks.length > 0 &&
      `\nTasks${tasks.length > MAX_TASKS_SHOWN ? `, the last ${MAX_TASKS_SHOWN} of ${tasks.length}` : ''}:`,
    ...tasks.slice(-MAX_TASKS_SHOWN).map((task) => `${task.key}: ${task.tool ?? ''} ${task.callStatus ?? task.status}`),
  ]
    .filter(Boolean)
    .join('\n');
}

/** Moves a plugin's flow on, in one transaction with all that its step asks for. */
import { personOfPlugin } from '../../../contracts/people.ts';
import { taintSession } from '../../../core/policy/gate-state.ts';
import type { Run } from '../../../core/runs/types.ts';
import { asUserError, UserError } from '../../../lib/errors.ts';
import type { Log } from '../../../lib/log.ts';
import type { Masker } from '../../../lib/secrets/masker.ts';
import { fromJson, toJson } from '../../../store/json.ts';
import type { Tx } from '../../../store/store.ts';
import type { Flows } from '../../workflows/flows.ts';
import { type Flow, loadTasks } from '../../workflows/rows.ts';
import { findOwn, type Registry } from '../registry.ts';
import { planStep, type StepPlan } from './flow-plan.ts';
import { allRequests, notesOf, updateRequest } from './requests.ts';

interface Dependencies {
  registry: Registry;
  flows: Flows;
  masker: Masker;
  log: Log;
}

/** It leaves any other flow alone. */
export async function stepPluginFlow(tx: Tx, deps: Dependencies, run: Run, flow: Flow): Promise<void> {
  const { registry, flows, log } = deps;
  const row = await allRequests(tx.db).where('run', '=', run.id).executeTakeFirst();
  const work = row && fromJson(row.request).work;
  if (!row || work?.kind !== 'flow') return;
  const { plugin } = row;
  const definition = findOwn(registry.flows, plugin, work.name);
  if (!definition) return flows.fail(tx, flow, `Plugin ${plugin} is gone, or no longer has this flow.`);

  const notes = notesOf(row);
  if (notes.kinds.length > 0) await taintSession(tx.db, run.root, notes.kinds);
  const known = { id: row.uid, input: work.input, tasks: await loadTasks(tx.db, flow), notes, now: tx.db.now() };
  let plan: StepPlan;
  try {
    plan = planStep(definition, known);
  } catch (error) {
    if (error instanceof UserError) return flows.fail(tx, flow, deps.masker.mask(error.message));
    log.error({ plugin, flow: work.name, err: error }, "The step of a plugin's flow failed");
    return flows.fail(tx, flow, "Its step failed. The server's log says why.");
  }
  await updateRequest(tx.db, row, { notes: toJson({ ...notes, timers: [...plan.timers] }) });
  // It has passed a limit on its tasks or outputs.
  const excess = await carryOut(tx, deps, flow, plan, personOfPlugin(plugin)).catch(asUserError);
  if (excess) await flows.fail(tx, flow, excess.message);
}

async function carryOut(
  tx: Tx,
  { flows, masker }: Dependencies,
  flow: Flow,
  plan: StepPlan,
  actor: string,
): Promise<void> {
  const { ending, waits } = plan;
  for (const [name, value] of plan.outputs) await flows.setOutput(tx, flow, name, masker.maskJson(value));
  if (plan.progress !== undefined) await flows.emitUpdate(tx, flow, masker.mask(plan.progress));
  if (ending) {
    const text = masker.mask(ending.text);
    if (ending.status === 'cancelled') return flows.cancel(tx, flow, text, actor);
    return ending.status === 'failed' ? flows.fail(tx, flow, text) : flows.finish(tx, flow, text);
  }
  for (const [key, call] of plan.starts) await flows.runTask(tx, flow, key, call);
  const times = waits.flatMap(({ until }) => until ?? []);
  await flows.setWakeTime(tx, flow, times.length > 0 ? Math.min(...times) : null);
  const on = plan.waitingOn ?? (waits.some(({ isWork }) => isWork) ? undefined : waits[0]?.on);
  return on === undefined ? flows.resume(tx, flow) : flows.setWaiting(tx, flow, masker.mask(on));
}

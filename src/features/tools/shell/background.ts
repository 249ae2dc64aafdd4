import { z } from 'zod';
import type { Executor } from '../../../core/runs/executor.ts';
import { defineTool, type ToolCallContext } from '../../../core/tools/tool.ts';
import { formatElapsed } from '../../../lib/duration.ts';
import { UserError } from '../../../lib/errors.ts';
import { fromJson } from '../../../store/json.ts';
import type { Store } from '../../../store/store.ts';

export interface BackgroundDependencies {
  store: Store;
  background: Pick<Executor, 'progressOf'> & Pick<Executor['detached'], 'stopOnRequest'>;
}

type Dependencies = ToolCallContext<BackgroundDependencies>;

const COMMON = {
  dangerous: false,
  capability: 'shell',
  comesWith: 'bash',
  yields: true,
  forBackground: true,
  input: z.strictObject({ id: z.int().min(1).describe('The number that the command was given when it started') }),
};

async function loadCommand(id: number, { store, run }: Dependencies) {
  const call = await store.db
    .selectFrom('calls')
    .selectAll()
    .where('id', '=', id)
    .where('root', '=', run.root)
    .where('background', 'is not', null)
    .executeTakeFirst();
  if (!call) throw new UserError(`This thread has no background command ${id}. Use the number that bash gave.`);
  return call;
}

export const bashOutputTool = defineTool({
  ...COMMON,
  name: 'bash_output',
  description: 'Get the last lines of a background command. You are told when it ends, so do not poll.',
  effect: 'read',
  async run({ id }, _, deps: Dependencies) {
    // Asked first, since a command that ends in between has its result stored by the time that it is gone from here.
    const progress = deps.background.progressOf(id);
    const call = await loadCommand(id, deps);
    if (call.result !== null) return `Command ${id} has ended, with the status "${call.status}".\n${call.result}`;
    if (!progress) throw new UserError(`Command ${id} was cut off by a restart. Its result will follow in a note.`);
    const lines = progress.outputSoFar();
    const state = `Command ${id} has been running for ${formatElapsed(progress.elapsedMs)}`;
    if (!lines) return `${state}, and has printed nothing.`;
    return `${state}. Its last lines:\n${lines}\n[Its output is in ${call.progress && fromJson(call.progress).file}]`;
  },
});

export const bashStopTool = defineTool({
  ...COMMON,
  name: 'bash_stop',
  description: 'Kill a background command, with everything that it started.',
  effect: 'write',
  async run({ id }, _, deps: Dependencies) {
    const before = await loadCommand(id, deps);
    await deps.background.stopOnRequest(id);
    const { status } = await loadCommand(id, deps);
    if (status === 'stopped' && before.status !== status) return `Stopped command ${id}.`;
    return `Command ${id} had ended already, with the status "${status === 'executing' ? 'interrupted' : status}".`;
  },
});

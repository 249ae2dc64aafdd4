/** The tools behind the stages of state. Their names hold a dot, as no tool of a plugin or a connection can. */

import { z } from 'zod';
import { defineTool, type Report, type ToolCallContext, type ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { canonicalJson } from '../../../lib/ids.ts';
import type { Masker } from '../../../lib/secrets/masker.ts';
import { STORED_STATE } from '../../../store/locks.ts';
import type { Store } from '../../../store/store.ts';
import { flowOfRun } from '../rows.ts';
import { FlowState } from '../state.ts';
import { OF_FLOWS } from './pauses.ts';

type Dependencies = ToolCallContext<{ store: Store; masker: Masker }>;

const key = z.string();
const entry = z.strictObject({ key, value: z.unknown() });

/** A private thread has readers of its own, and so state of its own. */
async function isInPrivateThread({ chat }: ToolContext, { run }: Dependencies): Promise<boolean> {
  const { conversation } = run.origin;
  if (!conversation.thread || conversation.kind !== 'channel') return false;
  if (!chat) throw new UserError('Its chat is not connected, so it is not known whose state this is.');
  return (await chat.account.adapter.audienceOf?.(conversation))?.reach === 'thread';
}

async function withState(
  context: ToolContext,
  deps: Dependencies,
  work: (state: FlowState) => Promise<unknown>,
): Promise<Report> {
  const { store, run } = deps;
  const inThread = await isInPrivateThread(context, deps);
  const result = await store.transactionFor(STORED_STATE, async ({ db }) =>
    work(await FlowState.open(db, await flowOfRun(db, run.parent_run ?? 0), run, inThread)),
  );
  return { ok: true, data: { stdout: JSON.stringify(result), exitCode: 0 } };
}

export const stateGetTool = defineTool({
  ...OF_FLOWS,
  name: 'state.get',
  description: 'Read what an earlier flow has stored.',
  input: z.strictObject({ key }),
  run: ({ key }, context, deps: Dependencies) => withState(context, deps, (state) => state.get(key)),
});

export const stateSetTool = defineTool({
  ...OF_FLOWS,
  effect: 'write',
  name: 'state.set',
  description: 'Store a value for later flows.',
  input: entry,
  async run({ key, value }, context, deps: Dependencies) {
    if (canonicalJson(deps.masker.maskJson([key, value])) !== canonicalJson([key, value]))
      throw new UserError('It holds a secret, and state keeps none. Leave that part out.');
    return withState(context, deps, async (state) => ({ changed: await state.set(key, value) }));
  },
});

/** A task's key without the numbers of its own attempt and those of its blocks. */
const stageOf = (task: string): string => task.replace(/~\d+| #\d+$/g, '');

/** It counts as a read, since its note has no effect beyond its flow's life, and may be made again after a crash. */
export const diffLastTool = defineTool({
  ...OF_FLOWS,
  name: 'diff.last',
  description: 'Compare a value with that of the last flow.',
  input: entry,
  run: ({ key, value }, context, deps: Dependencies) =>
    withState(context, deps, (state) => state.compare(key, deps.masker.maskJson(value), stageOf(deps.run.task ?? ''))),
});

export const STATE_TOOLS = [stateGetTool, stateSetTool, diffLastTool];

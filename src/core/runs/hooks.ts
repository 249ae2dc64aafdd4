import type { BeforeCall, CallContext, ProposedCall } from '../../contracts/plugin/types.ts';
import type { VerdictReason } from '../../gate/types.ts';
import { unlessAborted } from '../../lib/abort.ts';
import { messageOf } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';
import type { Log } from '../../lib/log.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { ToolCallContext } from '../tools/tool.ts';

const MAX_HOOK_MS = 10_000;

export interface Guard {
  plugin: string;
  hook: BeforeCall;
}

/** All that a plugin learns of a call. It gets no way to the database, the config or the gate. */
export const pluginContext = (
  plugin: string,
  { run, requestContext, log }: ToolCallContext<{ log: Log }>,
  signal: AbortSignal,
): CallContext => ({
  agent: requestContext.agent.name,
  person: run.requester,
  session: run.root,
  workspace: requestContext.agent.workspace,
  signal,
  log: log.child({ plugin }),
});

/** The first plugin's refusal of a call. A hook that throws, hangs or answers anything else has refused too. */
export async function askGuards(
  guards: readonly Guard[],
  call: ProposedCall,
  contextOf: (plugin: string) => CallContext,
): Promise<VerdictReason | undefined> {
  for (const { plugin, hook } of guards) {
    const context = contextOf(plugin);
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(new Error('no answer within 10s')), MAX_HOOK_MS);
    const signal = AbortSignal.any([context.signal, deadline.signal]);
    const veto = (reason: string) => ({
      by: `plugin:${plugin}`,
      reason: clip(oneLine(reason), 500).replace(/\.$/, ''),
    });
    try {
      const answer = await unlessAborted(Promise.resolve(hook(structuredClone(call), { ...context, signal })), signal);
      if (answer === undefined) continue;
      if (isRecord(answer) && typeof answer.refuse === 'string') return veto(`plugin ${plugin} says: ${answer.refuse}`);
      throw new Error('a hook must return { refuse: reason } or nothing');
    } catch (error) {
      context.log.error({ err: error, tool: call.tool }, 'A hook failed, so its call is refused');
      return veto(`plugin ${plugin} could not check it (${messageOf(error)})`);
    } finally {
      clearTimeout(timer);
    }
  }
  return undefined;
}

import type { CallContext, PluginEvents, ProposedCall } from '../../contracts/plugin/types.ts';
import type { Registry } from '../../features/plugins/registry.ts';
import type { VerdictReason } from '../../gate/types.ts';
import { unlessAborted } from '../../lib/abort.ts';
import { messageOf } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';
import type { Log } from '../../lib/log.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { AuditEntry } from '../../store/audit/audit.ts';

const MAX_HOOK_MS = 10_000;

/** The first plugin's refusal of a call. A hook that throws, hangs or answers anything else has refused too. */
export async function askGuards(
  { guards }: Registry,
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

/** Tells plugins of what has been committed. */
export class Observers {
  constructor(
    private readonly registry: Registry,
    private readonly log: Log,
  ) {}

  notify<Name extends keyof PluginEvents>(name: Name, event: PluginEvents[Name]): void {
    for (const { plugin, observer } of this.registry.observers[name]) {
      const log = this.log.child({ plugin });
      Promise.resolve(structuredClone(event))
        .then((copy) => observer(copy, { log }))
        .catch((error) => log.error({ event: name, err: error }, 'A hook failed'));
    }
  }

  /** Calls and approvals are told from their audit rows, which are masked already and miss no path. */
  audited({ type, actor, data }: AuditEntry): void {
    const status = /^approval\.(?!reminded|escalated)(.+)/.exec(type)?.[1];
    if (type === 'call.requested') {
      const { call, tool, args, agent, verdict, reason } = data as PluginEvents['call'];
      this.notify('call', { call, tool, args, agent, actor, verdict, reason });
    } else if (type === 'call.result') {
      const { call, tool, status, result } = data as PluginEvents['result'];
      this.notify('result', { call, tool, actor, status, result });
    } else if (status) {
      const { approval, call } = data as PluginEvents['approval'];
      this.notify('approval', { approval, call, actor, status });
    }
  }
}

import type { PluginEvents } from '../../contracts/plugin/types.ts';
import type { Log } from '../../lib/log.ts';
import type { AuditEntry } from '../../store/audit/audit.ts';
import type { Registry } from './registry.ts';

/** Tells plugins of what has been committed. */
export class Observers {
  constructor(
    private readonly observers: Registry['observers'],
    private readonly log: Log,
  ) {}

  notify<Name extends keyof PluginEvents>(name: Name, event: PluginEvents[Name]): void {
    for (const { plugin, observer } of this.observers[name]) {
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

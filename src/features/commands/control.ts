import { pausedBy, setPausedBy } from '../../core/policy/gate-state.ts';
import type { Executor } from '../../core/runs/executor.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { type Command, requireAdmin } from './command.ts';

export const pauseCommand: Command<{ audit: Audit; executor: Pick<Executor, 'abortSideEffects'> }> = {
  name: 'pause',
  summary: 'stop all changes, everywhere, at once (admins)',
  urgent: true,
  async run(request) {
    const { tx, audit, executor, person } = request;
    requireAdmin(request, 'To end the work in this thread, use `/stop`.');
    await setPausedBy(tx.db, person);
    await audit.record(tx, 'gate.paused', person, {});
    tx.afterCommit(() => executor.abortSideEffects());
    return 'Paused. Running commands are being stopped, and nothing will be changed until an admin sends `/resume`. Reads go on.';
  },
};

export const resumeCommand: Command<{ audit: Audit }> = {
  name: 'resume',
  summary: 'end a pause (admins)',
  async run(request) {
    const { tx, audit, person } = request;
    requireAdmin(request);
    if (!(await pausedBy(tx.db))) return 'Nothing is paused.';
    await setPausedBy(tx.db, undefined);
    await audit.record(tx, 'gate.resumed', person, {});
    return 'Resumed. Cards that were waiting work again.';
  },
};

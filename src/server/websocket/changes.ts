import { summariseHealth } from '../../core/accounts/account.ts';
import { lastAuditRow } from '../../store/audit/audit.ts';
import type { Engine } from '../engine.ts';

/** All sockets share one look for this long. */
const FRESH_MS = 200;
/** Beyond so many new rows, it is cheaper to say that something changed than to find out. */
const MAX_ROWS = 2000;

/** The daily work, which has events of its own. Any other row of the trail counts, so a new kind of change is not missed. */
const ROUTINE =
  /^(?:(?:call|network|approval|vote|repo|checkout|data|run|session|auth|task|memory|flow)\.|schedule\.(?:fired|skipped)|trigger\.(?:received|fired|discarded))/;

type Dependencies = Pick<Engine, 'store' | 'config' | 'policy' | 'agents' | 'skills' | 'workflows' | 'accounts'>;

/**
 * Notices that the installation has changed: its people, tokens, agents, settings, rules, grants, pause or config. The
 * trail tells of what any replica or the command line did, and the snapshots of when this process has caught up with it.
 */
export class Changes {
  private count = 0;
  private seq?: number;
  private snapshots: unknown[] = [];
  private latest?: { at: number; count: Promise<number> };

  constructor(private readonly deps: Dependencies) {}

  /** It differs after each change. */
  version(): Promise<number> {
    const at = performance.now();
    if (!this.latest || at - this.latest.at > FRESH_MS) this.latest = { at, count: this.look() };
    return this.latest.count;
  }

  private async look(): Promise<number> {
    const isRecorded = await this.readTrail();
    const { config, policy, agents, skills, workflows, accounts } = this.deps;
    const health = JSON.stringify(summariseHealth(accounts));
    const now = [config.current, policy.current, policy.problem, agents.files.all, skills.all, workflows.all, health];
    if (isRecorded || now.some((snapshot, index) => snapshot !== this.snapshots[index])) this.count++;
    this.snapshots = now;
    return this.count;
  }

  private async readTrail(): Promise<boolean> {
    const { db } = this.deps.store;
    const from = this.seq;
    const to = (await lastAuditRow(db))?.seq ?? 0;
    if (to === from) return false;
    const isChanged =
      from === undefined ||
      to - from > MAX_ROWS ||
      (await db.selectFrom('audit_log').select('type').where('seq', '>', from).limit(MAX_ROWS).execute()).some(
        ({ type }) => !ROUTINE.test(type),
      );
    this.seq = to;
    return isChanged;
  }
}

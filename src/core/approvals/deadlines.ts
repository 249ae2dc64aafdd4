import type { Config } from '../../config/config.ts';
import type { Current } from '../../lib/current.ts';
import { type Audit, SYSTEM } from '../../store/audit/audit.ts';
import type { Tx } from '../../store/store.ts';
import type { TimedWork } from '../jobs/timed.ts';
import type { Approvals } from './approvals.ts';
import { directDestination } from './routes.ts';
import { type Approval, approvalsOnCard, findApproval } from './types.ts';

interface Dependencies {
  config: Current<Config>;
  approvals: Approvals;
  audit: Audit;
}

/** Reminds, escalates and expires. */
export const approvalDeadlines = (deps: Dependencies): TimedWork<string> => ({
  kind: 'approval',
  parseKey: String,
  rows: (db) => db.selectFrom('approvals').select(['id as key', 'due_at as at', 'session as scope']),
  handle: (id, ifDue) => ifDue((tx) => takeDueStep(tx, deps, id)),
});

async function takeDueStep(tx: Tx, deps: Dependencies, id: string): Promise<void> {
  const { approvals } = deps;
  const approval = await findApproval(tx.db, id);
  if (approval?.status !== 'pending') return;
  if (approval.expires_at <= tx.db.now()) return approvals.expire(tx, approval);

  const { request, created_at } = approval;
  const hasPassed = (delay: number | undefined) => delay !== undefined && created_at + delay <= tx.db.now();
  if (!request.reminded && hasPassed(request.terms.remindAfter)) await remind(tx, deps, approval);
  if (!request.escalated && hasPassed(request.terms.escalateAfter)) await escalate(tx, deps, approval);
  await approvals.save(tx, approval);
  await approvals.cards.refresh(tx, id);
}

async function remind(tx: Tx, { approvals, audit }: Dependencies, approval: Approval): Promise<void> {
  const isFirst = await isFirstOnCard(tx, approval, 'reminded');
  approval.request.reminded = true;
  if (!isFirst) return;
  const awaited = await approvals.cards.remind(tx, approval);
  await audit.record(tx, 'approval.reminded', SYSTEM, { approval: approval.id, awaited });
}

/** The calls of a shared card fall due together, and people should hear of that once. */
const isFirstOnCard = async (tx: Tx, { id }: Approval, step: 'reminded' | 'escalated'): Promise<boolean> =>
  !(await approvalsOnCard(tx.db, id)).some(({ request }) => request[step]);

async function escalate(tx: Tx, { config, approvals, audit }: Dependencies, approval: Approval): Promise<void> {
  const before = (await approvals.loadApprovers(tx.db, approval)).voters;
  approval.request.escalated = true;
  const added = (await approvals.loadApprovers(tx.db, approval)).voters.filter((voter) => !before.includes(voter));
  const places = added.flatMap(
    (person) => directDestination(config.current.accounts, person, approval.request.origin.account) ?? [],
  );
  if (await isFirstOnCard(tx, approval, 'escalated')) await approvals.cards.showAt(tx, approval, ...places);
  await audit.record(tx, 'approval.escalated', SYSTEM, { approval: approval.id, added });
}

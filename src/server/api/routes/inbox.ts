import { cardSchema, inboxSchema } from '../../../contracts/wire/console.ts';
import { DECISION_OF } from '../../../contracts/wire/decisions.ts';
import type { Approval } from '../../../core/approvals/types.ts';
import { findRunsOfCalls } from '../../../core/runs/of-calls.ts';
import { isoTime } from '../../../lib/iso-time.ts';
import { clip, oneLine, revealInvisible } from '../../../lib/text.ts';
import { PEOPLE, route } from '../../http/route.ts';
import { approvalsVisibleTo, approvalView, pageSchema, pendingPage, visibleApproval } from '../approval-views.ts';

const MAX_SETTLED = 20;

const inboxLine = ({ id, status, requester, request, created_at }: Approval) => ({
  id,
  status,
  title: request.title ?? request.tool,
  gist: clip(oneLine(request.details[0]?.text ?? ''), 120),
  requester: request.origin.sender.name ?? requester,
  requesterId: requester,
  createdAt: isoTime(created_at),
});

export const INBOX_ROUTES = [
  route({
    method: 'GET',
    path: '/api/inbox',
    summary: 'A line for each approval that waits, the oldest first, and for the latest that were settled',
    roles: PEOPLE,
    query: pageSchema,
    answer: inboxSchema,
    async handle({ caller, query }, engine) {
      const visible = await approvalsVisibleTo(engine, caller);
      const { listed, next } = await pendingPage(visible, query);
      return {
        waiting: listed.map(inboxLine),
        next,
        settled: (await visible.recentlySettled()).slice(0, MAX_SETTLED).map(inboxLine),
      };
    },
  }),
  route({
    method: 'GET',
    path: '/api/approvals/:id/card',
    summary: "An approval's card, as chat shows it",
    roles: PEOPLE,
    answer: cardSchema,
    async handle({ caller, param }, engine) {
      const approval = await visibleApproval(engine, caller, param('id'));
      const { args, decisions, runId } = await approvalView(engine, caller, approval);
      const card = await engine.approvals.cards.render(engine.store.db, approval, caller.person);
      const buttons = card.buttons.filter(({ action }) => decisions.some((one) => one === DECISION_OF[action]));
      const maySee = caller.role === 'admin' || caller.person === approval.requester;
      const run = (await findRunsOfCalls(engine.store.db, [approval.call])).get(approval.call);
      return {
        card: { ...card, buttons },
        args: revealInvisible(JSON.stringify(args ?? {}, null, 2)),
        runId: maySee ? runId : null,
        flowId: maySee && run?.kind === 'flow' ? run.uid : null,
      };
    },
  }),
];

import { ApproverSet } from '../../gate/approver-set.ts';
import type { Policy } from '../../gate/policy.ts';
import { formatDuration } from '../../lib/duration.ts';
import type { Trial } from './trial.ts';

const STEPS: Record<string, string> = {
  granted: 'step 1, what is granted',
  level: 'step 2, the level',
  taint: 'step 3, taint',
  approvalGate: "step 4, the connection's approvalGate",
  grant: 'step 5, a grant',
  pause: 'the pause',
  folders: "the agent's folders",
  input: 'the check of the call itself',
};

type Row = [label: string, text: string];

function limitRows({ rules }: Policy, { decision, evaluation, identity: { origin } }: Trial): Row[] {
  const isNew = origin.conversation.thread !== origin.room.thread;
  return rules.all.flatMap(({ id, limit }): Row[] => {
    if (!limit || !decision.counts.includes(id)) return [];
    const scope = {
      session: isNew ? 'in a new thread' : 'in this conversation',
      sender: 'by this sender',
      all: 'in all',
    };
    const used = evaluation?.gateState.usage.get(id) ?? 0;
    return [['Counts for', `the limit of ${id}: ${used} of ${limit.calls} used ${scope[limit.per]}`]];
  });
}

export function explainTrial(policy: Policy, trial: Trial): Row[] {
  const { decision, evaluation, identity, obstacle, isAnonymous } = trial;
  const { verdict, by, reason, redactedBy, shadow } = decision;
  const rule = policy.rules.all.find(({ id }) => by === `rule:${id}`);
  const who = isAnonymous ? 'someone whom no list names,' : identity.requester;
  const rows: Row[] = [
    ['Verdict', verdict],
    ['Decided by', rule ? `step 3, rule ${rule.id} (${rule.source})` : (STEPS[by] ?? by)],
    ['Because', reason],
    ['Asked as', `${who} in ${trial.where}, through agent ${identity.agent}`],
  ];
  if (decision.verdict === 'ask' && evaluation) {
    const { terms } = decision;
    const approvers = new ApproverSet(
      { requester: identity.requester, request: { terms } },
      evaluation.requestContext.roster,
    );
    for (const requirement of terms.requirements)
      rows.push([
        'Needs',
        `${requirement.quorum} of: ${approvers.votersFor(requirement).join(', ') || 'nobody known'}`,
      ]);
    rows.push(
      obstacle
        ? ['Refused', `with no card, since ${obstacle}`]
        : ['Card', `goes to ${terms.route.join(', ')}, and expires after ${formatDuration(terms.timeout)}`],
    );
  }
  if (redactedBy.length > 0)
    rows.push(['Redacted', `by ${redactedBy.join(', ')}, to ${JSON.stringify(decision.args)}`]);
  rows.push(...limitRows(policy, trial));
  if (shadow)
    rows.push([
      'In shadow',
      `${shadow.rules.join(', ')} matched. In force, the verdict would be ${shadow.verdict} by ${shadow.by}`,
    ]);
  const bySender =
    isAnonymous && evaluation ? policy.rules.concerning(evaluation.tool).filter(({ when }) => when.sender) : [];
  if (bySender.length > 0)
    rows.push(['Note', `It may differ by sender, through ${bySender.map(({ id }) => id).join(', ')}. Give one.`]);
  return [...rows, ...trial.notes.map((note): Row => ['Note', note])];
}

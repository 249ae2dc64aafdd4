import { ApproverSet } from '../../gate/approver-set.ts';
import type { RequestContext } from '../../gate/requester.ts';
import type { Decision } from '../../gate/types.ts';
import { formatDuration } from '../../lib/duration.ts';
import type { PolicySimulator } from './simulator.ts';

const STEPS: Record<string, string> = {
  granted: 'step 1, what is granted',
  level: 'step 2, the level',
  taint: 'step 3, taint',
  approvalGate: "step 4, the connection's approvalGate",
};

export const explain = (simulator: PolicySimulator, decision: Decision, requestContext: RequestContext): string[] =>
  explainDecision(simulator, decision, requestContext).map(([label, text]) => `${`${label}:`.padEnd(12)}${text}`);

export function explainDecision(
  { policy }: PolicySimulator,
  decision: Decision,
  { agent, person, channel, roster }: RequestContext,
): [label: string, text: string][] {
  const { verdict, by, reason, redactedBy, counts, shadow } = decision;
  const rule = policy.rules.all.find(({ id }) => by === `rule:${id}`);
  const rows: [string, string][] = [
    ['Verdict', verdict],
    ['Decided by', rule ? `step 3, rule ${rule.id} (${rule.source})` : (STEPS[by] ?? by)],
    ['Because', reason],
    ['Asked as', `${person} in ${channel.id}, through agent ${agent.name}`],
  ];
  if (decision.verdict === 'ask') {
    const { terms } = decision;
    const approverSet = new ApproverSet({ requester: person, request: { terms } }, roster);
    for (const requirement of terms.requirements) {
      rows.push([
        'Needs',
        `${requirement.quorum} of: ${approverSet.votersFor(requirement).join(', ') || 'nobody known, so it would be refused'}`,
      ]);
    }
    rows.push(['Card', `goes to ${terms.route.join(', ')}, and expires after ${formatDuration(terms.timeout)}`]);
  }
  if (redactedBy.length > 0)
    rows.push(['Redacted', `by ${redactedBy.join(', ')}, to ${JSON.stringify(decision.args)}`]);
  if (counts.length > 0) rows.push(['Counts for', `the limit of ${counts.join(', ')}`]);
  if (shadow)
    rows.push([
      'In shadow',
      `${shadow.rules.join(', ')} matched. In force, the verdict would be ${shadow.verdict} by ${shadow.by}`,
    ]);
  return rows;
}

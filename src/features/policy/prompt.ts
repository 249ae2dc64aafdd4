/** Tells an agent the rules that bind it, so that it need not find them out by refusals and cards. */

import { isNamedIn } from '../../core/agents/agents.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import type { PromptSection } from '../../core/sessions/system-prompt.ts';
import { inChannel } from '../../gate/conditions.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Rule } from '../../gate/rules.ts';
import { toPrincipal } from '../../gate/scopes.ts';
import type { Current } from '../../lib/current.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, plural } from '../../lib/text.ts';
import { asPhrase, describeMatch } from './describe.ts';

const MAX_CHARACTERS = 4000;
/** A rule's reason says more than its patterns do. What is allowed is of use only in detail. */
const MAX_DETAIL = { explained: 100, other: 500 };
const MAX_TOOLS_NAMED = 6;

const HEADINGS = {
  block: 'Refused, so do not try these or work around them:',
  approve: 'These always ask for approval:',
  redact: 'Sensitive data is masked in the arguments of these:',
  allow: 'These need no approval, so prefer them:',
};

/** Who a rule is for, and where else it holds, is nothing that a conversation should learn. */
function describeRule(rule: Rule, tools: string[], offered: number): string {
  const { tool, capability, outgoing, agent, channel, sender, ...when } = rule.when;
  const { then, limit, reason, unless: exceptions = [] } = rule;
  const unless = exceptions.filter((exception) => !exception.sender && !exception.channel);
  const conditions = describeMatch({ when, then, limit, unless: unless.length > 0 ? unless : undefined });
  const more = tools.length > MAX_TOOLS_NAMED ? ` and ${tools.length - MAX_TOOLS_NAMED} more` : '';
  const head = [
    tools.length === offered && offered > 1 ? 'any tool' : tools.slice(0, MAX_TOOLS_NAMED).join(', ') + more,
    reason && `(${reason.replace(/\.$/, '')})`,
    sender && 'for some people',
    unless.length < exceptions.length && 'with exceptions',
  ];
  const detail = clip(
    asPhrase(conditions, '; '),
    MAX_DETAIL[reason && then !== 'allow' && !rule.unless ? 'explained' : 'other'],
  );
  return `- ${[head.filter(Boolean).join(' '), detail].filter(Boolean).join(': ')}`;
}

interface Dependencies {
  policy: Current<Policy>;
  evaluator: PolicyEvaluator;
  masker: Masker;
}

export const rulesSection =
  ({ policy, evaluator, masker }: Dependencies): PromptSection =>
  ({ requestContext, tools }) => {
    const { rules, taint } = policy.current;
    if (tools.length === 0 || (rules.all.length === 0 && !taint)) return undefined;
    const principal = toPrincipal(requestContext);
    const holdsHere = ({ shadow, when: { agent, channel } }: Rule) =>
      !shadow &&
      (!agent || isNamedIn(agent, requestContext.agent)) &&
      (!channel || channel.some((entry) => inChannel(entry)({ principal }) !== 'no'));

    const offered = evaluator.offered(requestContext);
    const toolsOf = new Map<Rule, string[]>();
    for (const tool of offered) {
      // Whether a message goes out depends on its target, so its rules are those of both kinds of call.
      const kinds = tool.traitsFor ? [tool, { ...tool, outgoing: true }] : [tool];
      for (const rule of new Set(kinds.flatMap((kind) => rules.concerning(kind))))
        if (holdsHere(rule)) toolsOf.set(rule, [...(toolsOf.get(rule) ?? []), tool.name]);
    }

    const lines: string[] = [];
    let [room, leftOut] = [MAX_CHARACTERS, 0];
    for (const [then, heading] of Object.entries(HEADINGS)) {
      const described = rules.all.flatMap((rule) => {
        const names = rule.then === then && toolsOf.get(rule);
        return names ? describeRule(rule, names, offered.length) : [];
      });
      const fitting = [...new Set(described)].filter((line) => {
        const fits = line.length <= room;
        if (fits) room -= line.length;
        else leftOut++;
        return fits;
      });
      if (fitting.length > 0) lines.push(heading, ...fitting);
    }
    if (leftOut > 0) lines.push(`There is no room here for ${plural(leftOut, 'more rule')}.`);
    if (taint) {
      const fate = taint.then === 'block' ? 'are refused' : 'ask for approval';
      lines.push(`Once you have read sensitive data (${taint.kinds.join(', ')}), calls that can send it out ${fate}.`);
    }
    return lines.length > 0
      ? masker.mask(["The admins' rules for your tools, in short.", ...lines].join('\n'))
      : undefined;
  };

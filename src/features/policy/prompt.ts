/** Tells an agent the rules that bind it, so that it need not find them out by refusals and cards. */

import type { PlainConditions } from '../../config/rules.ts';
import { isNamedIn } from '../../core/agents/agents.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import type { PromptSection } from '../../core/sessions/system-prompt.ts';
import { fitsTool, inChannel } from '../../gate/conditions.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Rule } from '../../gate/rules.ts';
import { toPrincipal } from '../../gate/scopes.ts';
import type { Current } from '../../lib/current.ts';
import { mapStrings } from '../../lib/json.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, plural } from '../../lib/text.ts';
import { asPhrase, describeMatch } from './describe.ts';

const MAX_CHARACTERS = 4000;
/** A rule's reason says more than its patterns do. What is allowed is of use only in detail. */
const MAX_DETAIL = { explained: 100, other: 500 };
const MAX_TOOLS_NAMED = 6;
/** A shorter value is in some variable by chance. */
const MIN_HIDDEN = 4;

const HEADINGS = {
  block: 'Refused, so do not try these or work around them:',
  approve: 'These always ask for approval:',
  redact: 'Sensitive data is masked in the arguments of these:',
  allow: 'These need no approval, so prefer them:',
};

const namesOnlyTools = ({ tool, capability, outgoing, ...rest }: PlainConditions): boolean =>
  Object.keys(rest).length === 0;

function describeTools(tools: string[], offered: string[]): string {
  const others = offered.filter((name) => !tools.includes(name));
  if (others.length === 0 && tools.length > 1) return 'any tool';
  if (tools.length <= MAX_TOOLS_NAMED) return tools.join(', ');
  if (others.length < tools.length) return `any tool but ${others.join(', ')}`;
  return `${tools.slice(0, MAX_TOOLS_NAMED).join(', ')} and ${tools.length - MAX_TOOLS_NAMED} more`;
}

/**
 * Who a rule is for, and where else it holds, is nothing that a conversation should learn. Values are hidden before
 * the text is clipped, since half of a secret would not be recognised.
 */
function describeRule(rule: Rule, tools: string, hide: (value: string) => string): string {
  const hiding = <T extends PlainConditions>(given: T): T => ({ ...given, args: mapStrings(given.args, hide) });
  const { tool, capability, outgoing, agent, channel, sender, ...when } = hiding(rule.when);
  const { then, limit, reason } = rule;
  const exceptions = (rule.unless ?? []).filter((exception) => !namesOnlyTools(exception));
  const unless = exceptions.filter((exception) => !exception.sender && !exception.channel).map(hiding);
  const conditions = describeMatch({ when, then, limit, unless: unless.length > 0 ? unless : undefined });
  const head = [
    tools,
    reason && `(${reason.replace(/\.$/, '')})`,
    sender && 'for some people',
    unless.length < exceptions.length && 'with exceptions',
  ];
  const detail = clip(
    asPhrase(conditions, '; '),
    MAX_DETAIL[reason && then !== 'allow' && unless.length === 0 ? 'explained' : 'other'],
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
  ({ config, requestContext, tools }) => {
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
      const binding = kinds.flatMap((kind) =>
        rules
          .concerning(kind)
          .filter(
            ({ then, unless = [] }) =>
              !unless.some((one) => namesOnlyTools(one) && fitsTool(one, kind, then !== 'allow')),
          ),
      );
      for (const rule of new Set(binding))
        if (holdsHere(rule)) toolsOf.set(rule, [...(toolsOf.get(rule) ?? []), tool.name]);
    }

    // A rule may read from a variable the very text that it keeps from leaving.
    const variables = new Set(Object.values(config.env));
    const hide = (value: string) =>
      value.length >= MIN_HIDDEN && variables.has(value) ? '‹hidden›' : masker.mask(value);
    const all = offered.map(({ name }) => name);
    const lines: string[] = [];
    let [room, leftOut] = [MAX_CHARACTERS, 0];
    for (const [then, heading] of Object.entries(HEADINGS)) {
      const described = rules.all.flatMap((rule) => {
        const names = rule.then === then && toolsOf.get(rule);
        return names ? describeRule(rule, describeTools(names, all), hide) : [];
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

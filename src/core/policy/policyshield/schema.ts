/** A rule file of PolicyShield, the policy server for agents, as it is written. */
import { z } from 'zod';
import { regex } from '../../../config/fields.ts';
import { underKey } from '../../../config/source.ts';
import { isRecord } from '../../../lib/json.ts';
import { foldKey } from '../../../lib/text.ts';

/** A key of theirs that has no counterpart here. */
const unsupported = (why: string) =>
  z
    .any()
    .refine((value) => isEmpty(value), `is not supported: ${why}`)
    .optional();

const isEmpty = (value: unknown): boolean => typeof value === 'object' && Object.keys(value ?? {}).length === 0;

const text = z.string();
const verdict = z.enum(['allow', 'block', 'approve', 'redact']);
const tools = z.union([text.min(1), z.array(text.min(1)).min(1)]);
const seconds = z.number().min(0).max(1e9);
export const SEVERITIES = ['critical', 'high', 'medium', 'low'] as const;

/** Python spells the end of a text `\Z`, and RE2 `\z`. */
const pythonRegex = text
  .transform((source) => source.replace(/\\./g, (pair) => (pair === '\\Z' ? '\\z' : pair)))
  .pipe(regex());

const comparisons = z
  .strictObject({
    regex: pythonRegex.optional(),
    eq: text.optional(),
    contains: text.optional(),
    not_contains: text.optional(),
    starts_with: text.optional(),
    contains_pattern: z.enum(['pii']).optional(),
    not_regex: unsupported(
      'PolicyShield reads it as "regex", the opposite of what it says. Use not_contains, or a rule of ours with "unless"',
    ),
  })
  .refine((given) => Object.keys(given).length > 0, 'needs a comparison, such as { regex: "…" }');

export type ShieldComparisons = z.output<typeof comparisons>;

const chain = z.array(
  z.strictObject({
    tool: tools,
    within_seconds: seconds.default(300),
    min_count: z.int().min(1).default(1),
    verdict: verdict
      .refine(
        (given) => given === 'allow' || given === 'block',
        'is not supported: earlier calls count here as having run (allow) or been refused (block)',
      )
      .optional(),
  }),
);

const ONLY_AT_LEAST = 'a count can only be tested for reaching a number, with gt or gte';
const count = z.strictObject({
  gt: z.int().min(0).optional(),
  gte: z.int().min(1).optional(),
  ...{ lt: unsupported(ONLY_AT_LEAST), lte: unsupported(ONLY_AT_LEAST), eq: unsupported(ONLY_AT_LEAST) },
});

const session = z.record(text, z.unknown()).transform((tests, context) =>
  Object.entries(tests).flatMap(([key, test]) => {
    const tool = key === 'total_calls' ? '*' : /^tool_count\.(.+)/.exec(key)?.[1];
    const { gt, gte } = count.safeParse(test).data ?? {};
    if (tool && (gt ?? gte) !== undefined) return { tool, calls: Math.max((gt ?? 0) + 1, gte ?? 0) };
    const why = tool ? ONLY_AT_LEAST : 'of a session, only total_calls and tool_count.NAME can be tested';
    context.addIssue({ code: 'custom', path: [key], message: `is not supported: ${why}` });
    return [];
  }),
);

const rule = z.strictObject({
  id: text.min(1),
  description: text.optional(),
  message: text.optional(),
  severity: z.enum(SEVERITIES).default('low'),
  priority: z.int().default(1),
  enabled: z.boolean().default(true),
  then: verdict.optional(),
  verdict: verdict.optional(),
  approval_strategy: z.enum(['once', 'per_call', 'per_session', 'per_rule', 'per_tool']).optional(),
  tool: tools.optional(),
  tool_name: tools.optional(),
  chain: chain.optional(),
  when: z
    .strictObject({
      tool: tools.optional(),
      args: z.record(text, comparisons).optional(),
      args_match: z.record(text, comparisons).optional(),
      sender: text.optional(),
      session: session.optional(),
      chain: chain.optional(),
      context: unsupported(
        'the gate has no clock, and no caller gives it a context. A rule here can test channel and sender',
      ),
    })
    .default({}),
});

export type ShieldRule = z.output<typeof rule>;

export const shieldFileSchema = z.strictObject({
  shield_name: text.optional(),
  version: text.optional(),
  description: text.optional(),
  default_verdict: verdict.default('allow'),
  rules: z.array(rule).default([]),
  rate_limits: z
    .array(
      z.strictObject({
        tool: tools,
        max_calls: z.int().min(1),
        window_seconds: seconds.optional(),
        window: seconds.optional(),
        per_session: z.boolean().default(true),
        message: text.optional(),
      }),
    )
    .default([]),
  honeypots: z
    .array(
      z
        .strictObject({
          name: text.optional(),
          tool: text.optional(),
          alert: text.optional(),
          severity: z.enum(SEVERITIES).optional(),
        })
        .refine(({ name, tool }) => name ?? tool, 'needs a name'),
    )
    .default([]),
  taint_chain: z
    .strictObject({ enabled: z.boolean().default(false), outgoing_tools: z.array(text).default([]) })
    .optional(),
  pii_patterns: z.array(z.strictObject({ name: text.optional(), pattern: pythonRegex })).default([]),
  output_rules: unsupported('no rule judges what a tool returns. gate.hideInOutput masks sensitive data there'),
  sanitizer: unsupported(
    'arguments are never tidied, since what is approved must run. gate.rulePresets: [default] blocks the usual attacks',
  ),
  include: unsupported(
    'only the files that the config lists are watched, and kept from tools. List each under gate.ruleFiles',
  ),
});

export type ShieldFile = z.output<typeof shieldFileSchema>;

const hasAny = (data: unknown, keys: string[]): boolean =>
  isRecord(data) && Object.keys(data).some((typed) => keys.some((key) => foldKey(key) === foldKey(typed)));

const except = (shape: object, ...shared: string[]) => Object.keys(shape).filter((key) => !shared.includes(key));

/** Whether it has a key that only their format has. `version` and `description` could be a slip in ours. */
export function isShieldFile(data: unknown): boolean {
  const rules = underKey(data, 'rules');
  return (
    hasAny(data, except(shieldFileSchema.shape, 'rules', 'version', 'description')) ||
    (Array.isArray(rules) &&
      rules.some(
        (one) =>
          hasAny(one, ['message', 'severity', 'priority', 'approval_strategy', 'tool_name', 'chain', 'extends']) ||
          hasAny(underKey(one, 'when'), ['args_match', 'session', 'chain']),
      ))
  );
}

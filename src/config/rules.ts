import { z } from 'zod';
import { matchesAny } from '../lib/glob.ts';
import { DATA_KINDS } from '../lib/secrets/detect.ts';
import { parsePattern } from '../lib/shell/patterns.ts';
import { termsShape } from './approvals.ts';
import { duration, identifier, levelsShape, path, person, regex } from './fields.ts';

const list = <Item extends z.ZodType>(item: Item) => z.array(item).min(1);
const text = z.string();
const kinds = z.array(z.enum(DATA_KINDS));

const commandPattern = text.transform((source, context) => {
  const pattern = parsePattern(source);
  if (!pattern)
    context.addIssue(
      'must be one command, such as "git log *", with its quotes and braces in pairs. List several separately',
    );
  return pattern ? { ...pattern, source } : z.NEVER;
});

const MOMENT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|UTC|[+-]\d\d:?\d\d)?)?$/i;

/** In milliseconds since 1970. A date alone is the start of that day, and without an offset it is in UTC. */
const moment = text.transform((source, context) => {
  const [, day = '', time = '00:00', zone = 'Z'] = MOMENT.exec(source.trim()) ?? [];
  const at = Date.parse(`${day}T${time}${zone.replace(/^(?:z|utc)$/i, 'Z')}`);
  // Date.parse takes 30 February for a day in March.
  if (Number.isFinite(at) && new Date(day).toISOString().startsWith(day)) return at;
  context.addIssue('must be a date or a time that exists, such as 2027-03-01 or 2027-03-01T09:00:00Z');
  return z.NEVER;
});

const comparisons = z
  .strictObject({
    equals: list(text).optional(),
    contains: list(text).optional(),
    lacks: list(text).optional(),
    glob: list(text).optional(),
    regex: list(regex()).optional(),
    gt: z.number().optional(),
    gte: z.number().optional(),
    lt: z.number().optional(),
    lte: z.number().optional(),
    has: kinds.min(1).optional(),
    absent: z.literal(true).optional(),
    asAbsolutePath: z.literal(true).optional(),
  })
  .refine((given) => !given.absent || Object.keys(given).length === 1, 'can have no other comparison beside absent')
  .refine(
    (given) => Object.keys(given).some((key) => key !== 'asAbsolutePath'),
    'needs a comparison, such as { equals: prod }. Write a nested argument as "a.b"',
  );

export type Comparisons = z.output<typeof comparisons>;

/** A bare value, or a list of them, is short for `equals`. */
export const argumentTest = z
  .union([text, list(text), comparisons])
  .transform(
    (test): Comparisons => (typeof test === 'string' || Array.isArray(test) ? { equals: [test].flat() } : test),
  );

const earlierCalls = z.strictObject({
  tool: list(text),
  calls: z.int().min(1).default(1),
  within: duration.optional(),
  outcome: z.enum(['ran', 'refused', 'any']).default('ran'),
});

export type EarlierCalls = z.output<typeof earlierCalls>;

const plainConditions = z.strictObject({
  tool: list(text).optional(),
  capability: list(text).optional(),
  outgoing: z.boolean().optional(),
  agent: list(text).optional(),
  sender: list(person).optional(),
  channel: list(text).optional(),
  args: z.record(text, argumentTest).optional(),
  has: kinds.min(1).optional(),
  after: list(earlierCalls).optional(),
  tainted: kinds.min(1).optional(),
});

export type PlainConditions = z.output<typeof plainConditions>;

const conditions = plainConditions.extend({
  command: list(commandPattern).optional(),
  expands: list(text.regex(/^!?[\w*]+$/, 'must be the name of a variable without its $, such as API_KEY or "*_TOKEN"'))
    .refine((names) => names.some((name) => name[0] !== '!'), 'needs a name without "!". For any other, add "*"')
    .optional(),
});

/** As an allow rule's, these would hold for whatever is appended to a shell command. */
export function allowsByText({ args, command, tool = ['*'] }: z.output<typeof conditions>): boolean {
  return Boolean(args?.command && !args.command.equals && !command && matchesAny(tool, 'bash'));
}

export const ruleSchema = z
  .strictObject({
    id: identifier.optional(),
    when: conditions.refine(
      (when) => Object.keys(when).length > 0,
      'needs a condition. For every call, write { tool: "*" }',
    ),
    unless: list(plainConditions.refine((given) => Object.keys(given).length > 0, 'needs a condition')).optional(),
    then: z.enum(['allow', 'block', 'approve', 'redact']),
    reason: text.max(300).optional(),
    shadow: z.boolean().optional(),
    expires: moment.optional(),
    filters: z.boolean().optional(),
    safeOptions: z.boolean().optional(),
    resolvePaths: z.boolean().optional(),
    redact: kinds.min(1).optional(),
    redactMatches: list(regex()).optional(),
    eachTime: z.boolean().optional(),
    limit: z
      .strictObject({
        calls: z.int().min(1),
        per: z.enum(['session', 'sender', 'all']).default('session'),
        within: duration.optional(),
      })
      .optional(),
    ...termsShape,
  })
  .superRefine((rule, context) => {
    const complain = (message: string, ...path: string[]) => context.addIssue({ code: 'custom', message, path });
    const { when, then } = rule;
    for (const key of [...Object.keys(termsShape), 'eachTime']) {
      if (key in rule && then !== 'approve')
        complain('only has a meaning with "then: approve". Remove it, or change "then"', key);
    }
    for (const key of ['redact', 'redactMatches'] as const)
      if (rule[key] && then !== 'redact') complain('only has a meaning with "then: redact"', key);
    if (rule.limit && (then === 'allow' || then === 'redact'))
      complain('needs "then: block" or "then: approve"', 'limit');
    for (const key of ['filters', 'safeOptions'] as const) {
      if (key in rule && (then !== 'allow' || !when.command))
        complain('only has a meaning with "then: allow" and when.command. Remove it, or add those', key);
    }
    const restrictsCommands = when.command && (then === 'block' || then === 'approve');
    const needed = 'only has a meaning with when.command, and "then: block" or "then: approve"';
    if ('resolvePaths' in rule && !restrictsCommands) complain(needed, 'resolvePaths');
    if (when.expands && !restrictsCommands) complain(needed, 'when', 'expands');
    if (then !== 'allow') return;
    if (when.command?.some(({ feeder }) => feeder)) {
      complain('can\'t hold "|" in an allow rule. List each command of the pipeline separately', 'when', 'command');
    }
    if (allowsByText(when)) {
      complain(
        'would allow whatever is appended to a command. Use when.command, which parses it',
        'when',
        'args',
        'command',
      );
    }
  });

export type RuleConfig = z.output<typeof ruleSchema>;

export const ruleFileSchema = z.strictObject({ shadow: z.boolean().default(false), rules: z.array(ruleSchema) });

export const gateSchema = z.strictObject({
  ...levelsShape,
  rules: z.array(ruleSchema).default([]),
  ruleFiles: z.array(path).default([]),
  rulePresets: z.array(z.enum(['default', 'read-only'])).default([]),
  shadow: z.boolean().default(false),
  hideInOutput: kinds.default(['secret']),
  taint: z
    .strictObject({
      then: z.enum(['approve', 'block']).default('approve'),
      kinds: kinds.min(1).default([...DATA_KINDS]),
      tools: list(text).optional(),
    })
    .optional(),
});

export type GateConfig = z.output<typeof gateSchema>;

import { z } from 'zod';
import { parseDuration } from '../lib/duration.ts';
import { type AccountConfig, isChat } from './channels.ts';
import { bearerToken, duration, identifier, regex, secret } from './fields.ts';
import { argumentTest } from './rules.ts';

/** What has been received is remembered for this long, so no window can be longer. */
export const MAX_WINDOW_MS = parseDuration('7d');

const TARGET = /^([a-z][\w.-]*):channel:([^\s:]+)(?::topic:(\d+))?$/;

export const limitWindow = duration.refine((ms) => ms <= MAX_WINDOW_MS, 'must be 7d at most');
const fieldPath = z.string().min(1).max(200);
const filter = z.record(
  fieldPath,
  argumentTest.refine(
    (test) => !test.asAbsolutePath,
    'can have no asAbsolutePath, which is for the arguments of a call',
  ),
);

const triggerSchema = z
  .strictObject({
    token: z.array(bearerToken).min(1).optional(),
    secret: z.array(secret).min(1).optional(),
    watch: z.strictObject({ bot: z.array(z.string().min(1)).min(1), pattern: regex().optional() }).optional(),
    target: z
      .string()
      .regex(TARGET, 'must be a channel, such as slack:channel:C0123 or telegram:channel:-100123:topic:9'),
    agent: z.string().min(1).optional(),
    prompt: z.string().trim().min(1).max(10_000).optional(),
    workflow: z.string().min(1).optional(),
    args: z.record(z.string(), fieldPath).optional(),
    when: filter.optional(),
    unless: filter.refine((tests) => Object.keys(tests).length > 0, 'must not be empty').optional(),
    key: z.array(fieldPath).min(1).optional(),
    title: fieldPath.optional(),
    threadTimeout: limitWindow.prefault('24h'),
    dedupeWindow: limitWindow.prefault('5m'),
    limit: z
      .strictObject({ events: z.int().min(1).max(1000).default(10), within: limitWindow.prefault('10m') })
      .prefault({}),
  })
  .superRefine((trigger, context) => {
    const complain = (key: string, message: string) => context.addIssue({ code: 'custom', path: [key], message });
    if ([trigger.token, trigger.secret, trigger.watch].filter(Boolean).length !== 1)
      context.addIssue('needs exactly one of token (for a bearer token), secret (for signatures) and watch');
    if (trigger.workflow && trigger.prompt)
      complain('prompt', 'is for the agent, and this starts a workflow. Remove one');
    if (trigger.args && !trigger.workflow) complain('args', 'are for a workflow. Add workflow, or remove them');
    if (trigger.watch && trigger.key) complain('key', 'has no use with watch, where each message has its own thread');
  });

export const triggersSchema = z.record(identifier, triggerSchema);

export type TriggerConfig = z.output<typeof triggerSchema>;

export interface Trigger extends TriggerConfig {
  name: string;
}

type WithTriggers = { triggers: Record<string, TriggerConfig> };

export const listTriggers = ({ triggers }: WithTriggers): Trigger[] =>
  Object.entries(triggers).map(([name, trigger]) => ({ ...trigger, name }));

export const findTrigger = (config: WithTriggers, name: string): Trigger | undefined =>
  listTriggers(config).find((trigger) => trigger.name === name);

export function parseTarget({ target }: TriggerConfig) {
  const [, wanted = '', channel = '', thread] = TARGET.exec(target) ?? [];
  return { wanted, channel, thread };
}

/** A target starts with the id of an account, or with a platform, which stands for its first. */
export function findChatAccount(accounts: AccountConfig[], wanted: string): AccountConfig | undefined {
  const chats = accounts.filter(isChat);
  return chats.find(({ id }) => id === wanted) ?? chats.find(({ platform }) => platform === wanted);
}

export function resolveTarget(accounts: AccountConfig[], trigger: TriggerConfig) {
  const { wanted, channel, thread } = parseTarget(trigger);
  return { wanted, account: findChatAccount(accounts, wanted), channel, thread };
}

/** The servers that a channel may be in, as far as the config tells. Their settings bind a trigger like anyone else. */
export function possibleSpaces({ spaces }: AccountConfig, channel: string): string[] {
  const all = Object.keys(spaces);
  const listing = all.filter((id) => Object.hasOwn(spaces[id]?.channels ?? {}, channel));
  return listing.length > 0 ? listing : all;
}

/** What a plugin hands over is checked, since it may be plain JavaScript. Unknown keys are refused, so it can set no inner trait. */
import { z } from 'zod';
import { identifier, person } from '../../config/fields.ts';
import { explain } from '../../config/validate.ts';
import { DAY_MS } from '../../lib/duration.ts';
import { UserError } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';

// Built on demand: zod's schemas are heavy, and most installations have no plugin.
function shapes() {
  const action = z.custom((value) => typeof value === 'function', 'must be a function');

  const schema = z.custom((value) => value instanceof z.ZodType, 'must be a zod 4 schema');
  const text = z.string().trim().min(1);
  const slug = z.string().regex(/^[a-z][a-z\d-]{0,31}$/, 'must be up to 32 lower-case letters, digits or dashes');
  const letters = z.string().regex(/^[a-z]{1,30}$/, 'must be up to 30 lower-case letters');
  const span = z
    .int()
    .min(1)
    .max(365 * DAY_MS);
  const pattern = z.instanceof(RegExp, { error: 'must be a regular expression' });

  return {
    plugin: () => z.strictObject({ id: slug, config: schema.optional(), register: action }),
    tool: () =>
      z.strictObject({
        name: z.string().regex(/^[a-z][\w-]{0,63}$/i, 'must be up to 64 letters, digits, dashes or underscores'),
        description: text,
        input: schema,
        effect: z.enum(['read', 'write', 'execute']).optional(),
        dangerous: z.boolean().optional(),
        outgoing: z.boolean().optional(),
        optional: z.boolean().optional(),
        run: action,
      }),
    channel: () =>
      z.strictObject({
        platform: letters,
        settings: z.record(z.string(), schema),
        tokens: z.record(z.string(), text),
        required: action.optional(),
        spacesKey: text.optional(),
        allowedReactions: z.array(z.string()).optional(),
        defaults: z.strictObject({
          dmPolicy: z.enum(['pairing', 'open']),
          groupPolicy: z.enum(['open', 'allowlist']),
          reactions: z.record(
            z.enum(['queued', 'thinking', 'tool', 'waiting', 'done', 'error', 'stalled']),
            z.string(),
          ),
        }),
        channelIdPattern: pattern,
        groupIdPattern: pattern.optional(),
        create: action,
      }),
    'model provider': () => z.strictObject({ name: identifier, model: action }),
    'image provider': () =>
      z.strictObject({
        name: identifier,
        defaultModel: text.optional(),
        sizes: z
          .array(z.string().regex(/^[1-9]\d*x[1-9]\d*$/, 'must be like 1024x1024'))
          .min(1)
          .optional(),
        references: z.int().min(0).optional(),
        generate: action,
      }),
    'speech provider': () => z.strictObject({ name: identifier, transcribe: action }),
    'search provider': () => z.strictObject({ name: identifier, search: action }),
    command: () => z.strictObject({ name: letters, summary: text, usage: text.optional(), run: action }),
    hook: () => z.strictObject({ event: z.enum(['call', 'result', 'approval', 'run']).optional(), hook: action }),
    route: () =>
      z.strictObject({
        method: z.enum(['GET', 'POST', 'PUT', 'PATCH', 'DELETE']),
        path: z.string().regex(/^(?:\/[\w-][\w.-]*)+$/, 'must be a fixed path such as /status'),
        roles: z.array(z.enum(['admin', 'approver', 'member', 'agent'])).min(1),
        handle: action,
      }),
    subcommand: () => z.strictObject({ name: slug, summary: text, run: action }),
    job: () =>
      z.strictObject({ name: slug, everyMs: span.min(1000), timeoutMs: span.max(3_600_000).optional(), run: action }),
    button: () =>
      z.strictObject({
        name: slug,
        who: z
          .union([z.literal('admins'), z.array(person).min(1)], {
            error: 'must be "admins", or a list such as ["slack:U012AB3CD", "group:sre"]',
          })
          .optional(),
        handle: action,
      }),
    flow: () => z.strictObject({ name: slug, step: action }),
    service: () => z.strictObject({ name: text, start: action, stop: action.optional() }),
  };
}

export function problemsOf(shape: z.ZodType, given: unknown): string | undefined {
  const problems = shape.safeParse(given, { error: explain }).error?.issues.map((issue) => {
    const subject = issue.path.join('.') || 'it';
    if (issue.code !== 'unrecognized_keys') return `${subject} ${issue.message.replace(/\.$/, '')}`;
    return `${subject} can't have ${issue.keys.join(' or ')}`;
  });
  return problems?.join('; ');
}

/** Returns what it was given. */
export function checked<T>(kind: keyof ReturnType<typeof shapes>, given: T): T {
  const problems = problemsOf(shapes()[kind](), given);
  if (!problems) return given;
  const name = isRecord(given) && (given.name ?? given.platform ?? given.path);
  const subject = kind === 'plugin' ? 'definition' : `${kind}${typeof name === 'string' ? ` "${name}"` : ''}`;
  throw new UserError(`Its ${subject} is wrong: ${problems}. See docs/guides/plugins.md.`);
}

import { z } from 'zod';
import { duration, person } from './fields.ts';

const target = z
  .string()
  .regex(/^(origin|dm|[a-z]+:(channel|user):\S+)$/, 'must be origin, dm, or a target such as slack:channel:C0123');

const quorum = z.int().min(1).max(20);
const route = z.array(target).min(1);

/** The keys of `approvals` that a rule may override. */
export const termsShape = {
  approvers: z.array(person).optional(),
  quorum: quorum.optional(),
  allowSelf: z.boolean().optional(),
  timeout: duration.optional(),
  route: route.optional(),
  remindAfter: duration.optional(),
  escalateAfter: duration.optional(),
  escalateTo: z.array(person).min(1).optional(),
};

export const approvalsSchema = z.strictObject({
  ...termsShape,
  quorum: quorum.default(1),
  allowSelf: z.boolean().default(true),
  timeout: duration.prefault('24h'),
  route: route.default(['origin']),
  grantTimeout: duration.prefault('8h'),
  answerTimeout: duration.prefault('15m'),
});

export type ApprovalsConfig = z.output<typeof approvalsSchema>;

export type OwnTerms = z.output<z.ZodObject<typeof termsShape>>;

/** What is wrong with `own` laid over the defaults, by key. */
export function* termsProblems(own: OwnTerms, defaults: ApprovalsConfig): Iterable<[key: string, message: string]> {
  const { timeout, escalateAfter, escalateTo } = { ...defaults, ...own };
  for (const key of ['remindAfter', 'escalateAfter'] as const) {
    if ((own[key] ?? 0) >= timeout) yield [key, 'must be shorter than timeout, or the request expires first.'];
  }
  if (own.escalateTo && !escalateAfter) yield ['escalateTo', 'needs escalateAfter, such as 30m.'];
  if (own.escalateAfter && !escalateTo) yield ['escalateAfter', 'needs escalateTo, the people to ask then.'];
}

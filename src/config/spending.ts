import { z } from 'zod';
import { identifier, person } from './fields.ts';

const usd = z.number().min(0).max(1e9);

/** US dollars for a million tokens, or for one image. */
export const priceSchema = z
  .strictObject({
    input: usd.optional(),
    output: usd.optional(),
    cacheRead: usd.optional(),
    cacheWrite: usd.optional(),
    image: usd.optional(),
  })
  .refine(
    ({ input, output, image }) => (input !== undefined && output !== undefined) || image !== undefined,
    'needs both input and output, or image',
  );

export const budgetSchema = z
  .strictObject({
    id: identifier.optional(),
    period: z.enum(['day', 'month']),
    usd: usd.optional(),
    tokens: z.int().min(0).optional(),
    per: z.enum(['all', 'agent', 'person', 'channel']).default('all'),
    agents: z.array(z.string()).optional(),
    people: z.array(person).optional(),
    channels: z.array(z.string()).optional(),
  })
  .refine((budget) => (budget.usd === undefined) !== (budget.tokens === undefined), 'needs one of usd and tokens');

export type Price = z.output<typeof priceSchema>;
export type BudgetConfig = z.output<typeof budgetSchema>;

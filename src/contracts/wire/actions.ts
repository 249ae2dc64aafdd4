/** One line for each call, as the audit trail tells of it. */

import { z } from 'zod';
import { OUTCOMES, VERDICTS } from '../actions.ts';
import { namedSchema } from './names.ts';

/** Its name is its id where no other is known. */
const person = namedSchema;

export const actionSchema = z.object({
  /** The number of its first row in the audit trail. */
  id: z.int(),
  at: z.string(),
  asker: person,
  channel: namedSchema,
  session: z.string(),
  agent: z.string(),
  tool: z.string(),
  /** As it was last judged, so after any edit. It is text for a call whose arguments could not be read. */
  args: z.unknown(),
  /** Null unless it was edited. */
  originalArgs: z.unknown(),
  /** The account of a connection that it acted as. */
  actsAs: z.string().nullable(),
  /** Null for a call that has waited for a sign-in, and has not reached the gate. */
  verdict: z.enum(VERDICTS).nullable(),
  /** The step of the gate, or `rule:ID`. */
  decidedBy: z.string(),
  reason: z.string(),
  ruleAuthor: person.nullable(),
  /** Those whose Allow let it run. */
  approvedBy: z.array(person),
  deniedBy: person.nullable(),
  /** Every vote, also those on a card that was replaced or that never got enough. */
  votes: z.array(
    z.object({
      person,
      at: z.string(),
      choice: z.string(),
      reason: z.string().nullable(),
      /** Who made the voter's token, or the link that they signed in with. */
      via: z.object({ kind: z.enum(['token', 'invitation', 'reset']), by: person }).nullable(),
      withdrawnAt: z.string().nullable(),
    }),
  ),
  grants: z.array(z.object({ id: z.string(), grantedBy: person })),
  edits: z.array(z.object({ person, at: z.string(), args: z.unknown() })),
  outcome: z.enum(OUTCOMES),
  result: z.string().nullable(),
  endedAt: z.string().nullable(),
  /** Null once `retention` has deleted the run, and for a check that needed none. */
  run: z.object({ id: z.string(), isFlow: z.boolean() }).nullable(),
  /** Its conversation on the platform. A DM has none. */
  threadUrl: z.string().nullable(),
});

export const actionPageSchema = z.object({
  actions: z.array(actionSchema),
  /** Give it as `before` for the next page. */
  next: z.int().nullable(),
  /** What is amiss with the filter, such as a name that nobody has. */
  warnings: z.array(z.string()),
});

export type WireAction = z.output<typeof actionSchema>;
export type WireActionPage = z.output<typeof actionPageSchema>;

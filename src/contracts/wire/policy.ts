/** The forms of the policy's routes. */
import { z } from 'zod';
import { VERDICTS } from '../actions.ts';
import { LEVELS } from '../levels.ts';
import { profileSchema } from './admin.ts';

export const trialSchema = z.object({
  verdict: z.enum(VERDICTS),
  /** The step that decided, or `rule:ID`. */
  by: z.string(),
  /** Why a call that asks would get no card, and so be refused. */
  obstacle: z.string().nullable(),
  ruleId: z.string().nullable(),
  explanation: z.array(z.tuple([z.string(), z.string()])),
});

/** A condition or a term of a rule, in words. `kind` says what its values are. */
const clauseSchema = z.object({
  label: z.string(),
  values: z.array(z.string()),
  kind: z.enum(['text', 'person', 'channel']),
});

const definition = z.record(z.string(), z.unknown());

export const ruleSchema = z.object({
  id: z.string(),
  then: z.string(),
  tools: z.array(z.string()),
  reason: z.string().nullable(),
  shadow: z.boolean(),
  source: z.string(),
  /** Who wrote a stored rule as it is now. */
  author: z.string().nullable(),
  /** Set for a rule that is as a card made it. */
  covers: z.string().nullable(),
  expiresAt: z.string().nullable(),
  expired: z.boolean(),
  matches: z.array(clauseSchema),
  terms: z.array(clauseSchema),
  /** Why it may not do what was meant. */
  problems: z.array(z.string()),
  /** Null for a rule from a file, which is read-only. */
  stored: z.object({ definition, yaml: z.string(), version: z.string() }).nullable(),
});

const level = z.enum(LEVELS);
const id = z.string().min(1).max(200);
const content = { rule: definition.optional(), yaml: z.string().optional() };
const version = z.string().max(100).optional();

/** The bodies of the routes that change the policy. `version` and `was` are what the caller last saw. */
export const EDITS = {
  add: z.strictObject(content),
  edit: z.strictObject({ ...content, version }),
  end: z.strictObject({ version }),
  level: z.strictObject({
    channel: z.string().trim().min(1).max(200),
    account: id.optional(),
    level: level.nullable(),
    was: level.nullable().optional(),
  }),
  limits: z.strictObject({ defaults: z.record(z.string().max(200), level.nullable()) }),
};

export const editSchema = z.discriminatedUnion('action', [
  EDITS.add.extend({ action: z.literal('add') }),
  EDITS.edit.extend({ action: z.literal('edit'), id }),
  EDITS.end.extend({ action: z.literal('expire'), id }),
  EDITS.end.extend({ action: z.literal('remove'), id }),
  EDITS.level.extend({ action: z.literal('level') }),
  EDITS.limits.extend({ action: z.literal('limits') }),
  z.strictObject({ action: z.literal('undo'), seq: z.int().min(1) }),
]);

const verdicts = { before: z.string(), after: z.string() };

export const previewSchema = z.object({
  judged: z.int(),
  /** Malformed, made during a pause, or of a tool or agent that is gone. */
  skipped: z.int(),
  changed: z.int(),
  /** The time of the oldest call that was looked at, and whether the trail has none before it. */
  since: z.iso.datetime().nullable(),
  isWhole: z.boolean(),
  summary: z.array(z.object({ ...verdicts, count: z.int() })),
  /** The newest of those that would change. */
  calls: z.array(
    z.object({
      seq: z.int(),
      at: z.iso.datetime(),
      person: z.string(),
      channel: z.string(),
      call: z.string(),
      ...verdicts,
      by: z.string(),
    }),
  ),
  warnings: z.array(z.string()),
});

export const changeSchema = z.object({
  /** Its row in the audit trail. */
  seq: z.int(),
  at: z.iso.datetime(),
  person: z.string(),
  type: z.string(),
  /** A rule's id, or a channel as `account:id`. */
  subject: z.string().nullable(),
  before: z.string().nullable(),
  after: z.string().nullable(),
  undoes: z.int().nullable(),
  canUndo: z.boolean(),
});

/** The level that applies, where it comes from, and what an admin has stored. Null where nothing is set. */
const applied = { level: level.nullable(), from: z.string().nullable(), own: level.nullable() };

export const levelsSchema = z.object({
  capabilities: z.array(z.object({ key: z.string(), ...applied, configured: level.nullable() })),
  places: z.array(
    z.object({
      account: z.string(),
      /** As `account:id`. Null for what is more or less than one channel. */
      channel: z.string().nullable(),
      label: z.string(),
      ...applied,
      /** The presets and capabilities that the config sets there. */
      exceptions: z.array(z.string()),
    }),
  ),
});

/** An agent's profile, with where each level comes from. */
export const sourcedProfileSchema = profileSchema.extend({
  effectiveFrom: z.record(z.string(), z.string()),
  tools: z.array(profileSchema.shape.tools.element.extend({ from: z.string() })),
});

export type WireTrial = z.output<typeof trialSchema>;
export type WireClause = z.output<typeof clauseSchema>;
export type WireRule = z.output<typeof ruleSchema>;
export type WireEdit = z.output<typeof editSchema>;
export type WirePreview = z.output<typeof previewSchema>;
export type WireChange = z.output<typeof changeSchema>;
export type WireLevels = z.output<typeof levelsSchema>;
export type WireSourcedProfile = z.output<typeof sourcedProfileSchema>;

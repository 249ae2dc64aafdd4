import { join } from 'node:path';
import { z } from 'zod';
import { httpUrl, identifier, levelsShape, person, secret } from './fields.ts';
import { toolbeltEntry } from './toolbelt.ts';
import { agentToolShape } from './tools.ts';

/** It holds nothing that Markdown, a mention, a glob or `/swarm` would read as its own. */
export const agentName = z
  .string()
  .trim()
  .regex(
    /^[\p{L}\p{N}][\p{L}\p{M}\p{N} ._-]{0,127}$/u,
    'must be up to 128 letters, digits, spaces, dots, dashes or underscores',
  );

export const agentSchema = z.strictObject({
  name: agentName,
  formerName: agentName.optional(),
  description: z.string().max(500).default(''),
  systemPrompt: z.string().default(''),
  owner: person.optional(),
  icon: z
    .string()
    .regex(
      /^(?::[\w+-]{1,60}:|https:\/\/\S{1,500}|[^\s!-/:-@[-`{-~]{1,16})$/,
      'must be an emoji, a :name: or an https address',
    )
    .optional(),
  color: z
    .string()
    .regex(/^#[\da-f]{6}$/i, 'must be "#RRGGBB", in quotes')
    .optional(),

  model: z.string().optional(),
  fallbacks: z.array(z.string()).optional(),
  provider: identifier.optional(),
  endpoint: httpUrl.optional(),
  apiKey: secret.optional(),
  maxSteps: z.int().min(1).max(500).default(25),

  ...agentToolShape,
  formerDirectories: agentToolShape.directories.unwrap().optional(),
  toolbelt: z.array(toolbeltEntry).default([]),
  ...levelsShape,
  autoRun: z.boolean().default(false),
  delegates: z.array(z.string()).optional(),
  skills: z.array(z.string()).default([]),

  memoryEnabled: z.boolean().optional(),
  memoryMode: z.enum(['passive', 'conversational', 'immersive']).optional(),
  plasticity: z.enum(['reference', 'default', 'knowledge-graph']).default('default'),
  vaultName: z.string().min(1).max(200).optional(),
  vaultDescription: z.string().max(2000).optional(),
  contextNotesEnabled: z.boolean().default(false),
});

export const withWorkspace = (agent: z.output<typeof agentSchema>, baseDir: string): AgentConfig => ({
  workspace: join(baseDir, 'workspace'),
  ...agent,
});

export interface AgentConfig extends z.output<typeof agentSchema> {
  workspace: string;
  /** Absent for an agent of the config itself. */
  file?: string;
  /** Its file says so, and the config lists no agents. */
  isDefault?: true;
  /** What its file's `personality` adds to its prompt. */
  manner?: string;
  /** What is amiss in its file, without keeping it from working. */
  warnings?: string[];
  /** Those of `warnings` that are about a stale reference. */
  staleWarnings?: string[];
}

/** Undefined for an agent with no memory. Choosing a mode turns it on. */
export const memoryModeOf = (
  { memory }: { memory: { enabled: boolean } },
  { memoryEnabled, memoryMode }: AgentConfig,
): AgentConfig['memoryMode'] =>
  (memoryEnabled ?? (memoryMode !== undefined || memory.enabled)) ? (memoryMode ?? 'conversational') : undefined;

/** By key of an agent file. `null` removes a key, and `undefined` leaves it. */
export type AgentSettings = Record<string, unknown>;

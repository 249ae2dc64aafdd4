import { z } from 'zod';
import { limitWindow } from './triggers.ts';

const use = z.string().trim().min(1).meta({ inParts: true });

const count = z.int().min(1).max(10_000);
const limit = z.strictObject({
  posts: count.default(100),
  runs: count.default(10),
  within: limitWindow.prefault('10m'),
});

export type PluginLimit = z.output<typeof limit>;

/** Each `config` is left as it was typed, for the plugin's own schema. */
export const pluginsSchema = z
  .array(
    z
      .union([use, z.strictObject({ use, config: z.unknown().optional(), limit: limit.prefault({}) })])
      .transform((entry) =>
        typeof entry === 'string' ? { use: entry, config: undefined, limit: limit.parse({}) } : entry,
      ),
  )
  .default([]);

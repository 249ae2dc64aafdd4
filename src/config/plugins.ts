import { z } from 'zod';

const use = z.string().trim().min(1).meta({ inParts: true });

/** Each `config` is left as it was typed, for the plugin's own schema. */
export const pluginsSchema = z
  .array(
    z
      .union([use, z.strictObject({ use, config: z.unknown().optional() })])
      .transform((entry) => (typeof entry === 'string' ? { use: entry, config: undefined } : entry)),
  )
  .default([]);

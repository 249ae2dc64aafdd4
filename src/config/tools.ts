import { z } from 'zod';
import { duration, httpUrl, path, secret } from './fields.ts';

const directory = z
  .union([path, z.strictObject({ path, writable: z.boolean().default(false) })])
  .transform((entry) => (typeof entry === 'string' ? { path: entry, writable: false } : entry));

/** The keys of an agent that say what its built-in tools may reach. */
export const agentToolShape = {
  workspace: path.optional(),
  localTools: z.array(z.string()).default([]),
  directories: z.array(directory).default([]),
  sandbox: z
    .strictObject({
      mode: z.enum(['auto', 'required', 'off']).default('auto'),
      network: z.boolean().default(false),
      readable: z.array(path).default([]),
    })
    .prefault({}),
  // Node's timers overflow after 24 days, and then fire at once.
  timeout: duration.refine((ms) => ms <= 86_400_000, 'must be 24h at most').prefault('2m'),
  testCommand: z.string().trim().min(1).optional(),
};

/** The top-level keys that built-in tools read. */
export const toolSettingsShape = {
  searchProvider: z.string().optional(),
  braveApiKey: secret.optional(),
  braveApiUrl: httpUrl.default('https://api.search.brave.com'),
};

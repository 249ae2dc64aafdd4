import { z } from 'zod';
import { DAY_MS } from '../lib/duration.ts';
import { duration, hostPattern, httpUrl, identifier, path, secret, variableName } from './fields.ts';

const directory = z
  .union([path, z.strictObject({ path, writable: z.boolean().default(false) })])
  .transform((entry) => (typeof entry === 'string' ? { path: entry, writable: false } : entry));

// Node's timers overflow after 24 days, and then fire at once.
const timeout = duration.refine((ms) => ms <= DAY_MS, 'must be 24h at most');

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
      // These have no defaults here, since a call's hash covers them, and cards from before them must still hold.
      allowedHosts: z.array(hostPattern).optional(),
      memoryMb: z.int().min(64).optional(),
      processes: z.int().min(8).optional(),
    })
    .prefault({}),
  repos: z.array(identifier).default([]),
  credentials: z.array(identifier).default([]),
  env: z.record(variableName, z.string()).optional(),
  timeout: timeout.prefault('2m'),
  maxTimeout: timeout.optional(),
  testCommand: z.string().trim().min(1).optional(),
};

/** The top-level keys that built-in tools read. */
export const toolSettingsShape = {
  searchProvider: z.string().optional(),
  braveApiKey: secret.optional(),
  braveApiUrl: httpUrl.default('https://api.search.brave.com'),
};

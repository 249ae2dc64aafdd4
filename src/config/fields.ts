import { z } from 'zod';
import { httpUrl, secret } from '../contracts/config-values.ts';
import { LEVELS } from '../contracts/levels.ts';
import { messageOf } from '../lib/errors.ts';
import { isRange, parseHost } from '../lib/hosts.ts';
import { linearRegex } from '../lib/regex.ts';
import { knownZone, zoneAmbiguity } from '../lib/zones.ts';
import { PRESET_NAMES } from './presets.ts';

export { duration, httpUrl, path, secret } from '../contracts/config-values.ts';

export const identifier = z
  .string()
  .regex(/^[A-Za-z0-9][\w.-]{0,63}$/, 'must be up to 64 letters, digits, dots, dashes or underscores');

export const person = z
  .string()
  .regex(/^[a-z]+:[^\s@]+$/i, 'must be platform:id, such as "slack:U012AB3CD", or group:name, never a display name')
  .transform((text) => text.replace(/^[^:]+/, (platform) => platform.toLowerCase()));

export const bearerToken = secret.regex(
  /^[\x21-\x7e]+$/,
  'must be printable ASCII, with no spaces. Make one with: openssl rand -hex 32',
);

export const urlWithoutPassword = httpUrl.refine(
  (url) => !/^\w+:\/\/[^/?#]*@/.test(url),
  'must not hold a password. Use headers',
);

export const variableName = z
  .string()
  .regex(/^[A-Za-z_]\w*$/, 'must be a variable name: letters, digits and underscores');

export const hostPattern = z
  .string()
  .trim()
  .refine(
    (text) => parseHost(text) ?? isRange(text),
    'must be a host with no scheme or path, such as example.com, "*.example.com" or 10.0.0.5:8443',
  );

const level = z.enum(LEVELS);

/** The keys with which any scope sets its levels. */
export const levelsShape = {
  level: level.optional(),
  preset: z.enum(PRESET_NAMES).optional(),
  capabilities: z.record(z.string(), level).optional(),
};

/** A list of tool names, or lists to allow and to deny. `*` matches any run of characters. */
export const toolFilter = z
  .union([
    z.array(z.string()),
    z.strictObject({ allow: z.array(z.string()).optional(), deny: z.array(z.string()).optional() }),
  ])
  .transform((filter): ToolFilter => (Array.isArray(filter) ? { allow: filter } : filter));

export interface ToolFilter {
  allow?: string[];
  deny?: string[];
}

export const regex = (flags = '') =>
  z
    .string()
    .max(2000)
    .transform((source, context) => {
      try {
        return linearRegex(flags + source);
      } catch (error) {
        context.addIssue(
          `is not a valid regex (${messageOf(error)}). The syntax is RE2's, which has no lookaround or backreferences`,
        );
        return z.NEVER;
      }
    });

const zoneField = (keepsGuess: boolean) =>
  z
    .string()
    .max(100)
    .transform((name, context) => {
      const doubt = zoneAmbiguity(name);
      const known = doubt && !keepsGuess ? undefined : knownZone(name);
      if (!known) context.addIssue(doubt ?? 'must be a time zone such as Europe/Berlin or America/New_York');
      return known ?? z.NEVER;
    });

export const unambiguousZone = zoneField(false);

/** The config's own. An abbreviation that has always been taken there still is, with a warning. */
export const timeZone = zoneField(true);

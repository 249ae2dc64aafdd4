import { resolve } from 'node:path';
import { z } from 'zod';
import { expandHome } from '../lib/paths.ts';
import { duration, httpUrl, identifier } from './fields.ts';

/** With a scheme, or as `user@host:path`. */
const REMOTE = /^[^/]+:/;

const url = z
  .string()
  .trim()
  .min(1)
  .refine(
    (text) => !/^https?:\/\/[^/]*@|^\w+:\/\/[^/@]*:[^/@]*@/i.test(text),
    'must not hold a user name or password. Use credential',
  )
  .refine(
    (text) => !REMOTE.test(text) || /^(?:(?:https?|ssh|git|file):\/\/\S+|\w[\w.@-]*:(?!:|\/\/)\S+)$/.test(text),
    'must be an https:// or SSH address, or a path',
  )
  .meta({ inParts: true });

export const repoSchema = z.strictObject({
  url,
  credential: identifier.optional(),
  apiUrl: httpUrl.optional(),
  setup: z.string().trim().min(1).optional(),
  setupCredentials: z.array(identifier).max(10).optional(),
});

export const repoSettingsShape = {
  repos: z.record(identifier, repoSchema).default({}),
  checkouts: z.strictObject({ maxMb: z.int().min(1).default(5120), idleTimeout: duration.prefault('7d') }).prefault({}),
};

export type RepoConfig = z.output<typeof repoSchema>;

export interface Repo extends RepoConfig {
  name: string;
}

/** Makes each `url` that is a path absolute. */
export const withLocalPaths = (repos: Record<string, RepoConfig>, baseDir: string): Record<string, RepoConfig> =>
  Object.fromEntries(
    Object.entries(repos).map(([name, repo]) => [
      name,
      REMOTE.test(repo.url) ? repo : { ...repo, url: resolve(baseDir, expandHome(repo.url)) },
    ]),
  );

import type { RepoConfig } from '../../config/repos.ts';

export interface GitHubRepo {
  apiUrl: string;
  owner: string;
  name: string;
}

const HOST = /^(?:\w+:\/\/)?(?:[^@/]+@)?([^:/]+)[:/]/;
const OWNER_AND_NAME = /[:/]([\w.-]+)\/([\w.-]+?)(?:\.git)?\/?$/;

/** Undefined for a plain git remote. */
export function gitHubRepoOf({ url, apiUrl: given }: RepoConfig): GitHubRepo | undefined {
  const host = HOST.exec(url)?.[1]?.toLowerCase() ?? '';
  const apiUrl = given ?? (host === 'github.com' || host.endsWith('.ghe.com') ? `https://api.${host}` : undefined);
  const [, owner, name] = OWNER_AND_NAME.exec(url) ?? [];
  return apiUrl && owner && name ? { apiUrl, owner, name } : undefined;
}

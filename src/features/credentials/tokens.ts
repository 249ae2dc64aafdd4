import type { Config } from '../../config/config.ts';
import type { Credential } from '../../config/credentials.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { gitHubRepoOf } from '../github/repo.ts';

export interface LentCredential extends Credential {
  /** The secret to send now. An app's lasts for an hour, so it is asked for each time. */
  value(): Promise<string>;
}

/** Where an app gets its tokens. */
export function appApiUrl({ name, app }: Credential, { repos }: Pick<Config, 'repos'>): string {
  const [ofRepo] = Object.values(repos).flatMap((repo) => (repo.credential === name && gitHubRepoOf(repo)) || []);
  return app?.apiUrl ?? ofRepo?.apiUrl ?? 'https://api.github.com';
}

export function lend(credential: Credential, config: Pick<Config, 'repos'>, masker: Masker): LentCredential {
  const { token, app } = credential;
  return {
    ...credential,
    async value() {
      if (!app) return token ?? '';
      const { installationToken } = await import('../github/app.ts');
      const minted = await installationToken({ ...credential, app }, appApiUrl(credential, config));
      masker.learn([minted]);
      return minted;
    },
  };
}

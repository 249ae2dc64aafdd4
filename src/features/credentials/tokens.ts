import type { Credential } from '../../config/credentials.ts';
import type { Masker } from '../../lib/secrets/masker.ts';

export interface LentCredential extends Credential {
  /** The secret to send now. An app's lasts for an hour, so it is asked for each time. */
  value(): Promise<string>;
}

/** `apiUrl` is that of the repo in hand, for an app that names none. */
export function lend(credential: Credential, masker: Masker, apiUrl?: string): LentCredential {
  const { token, app } = credential;
  return {
    ...credential,
    async value() {
      if (!app) return token ?? '';
      const { installationToken } = await import('../github/app.ts');
      const minted = await installationToken({ ...credential, app: { ...app, apiUrl: app.apiUrl ?? apiUrl } });
      masker.learn([minted]);
      return minted;
    },
  };
}

import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import { hostsCovering, isLoopback } from '../../lib/hosts.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { sameName } from '../../lib/text.ts';
import { gitHubRepoOf } from '../github/repo.ts';

/** A credential goes only to its own hosts, whoever sends it. */
export function* repoProblems({ repos, credentials }: Config): Iterable<Problem> {
  for (const [name, repo] of Object.entries(repos)) {
    const at = (key: string) => ['repos', name, key];
    const twin = Object.keys(repos).find((other) => sameName(other, name));
    if (twin !== name)
      yield { path: ['repos', name], message: `differs from "${twin}" only in letter case. Give it another name.` };
    const github = gitHubRepoOf(repo);
    if (repo.apiUrl && !github) yield { path: at('url'), message: 'must end in OWNER/NAME, since apiUrl is set.' };
    if (!repo.credential) {
      if (repo.apiUrl) yield { path: at('credential'), message: 'is missing. apiUrl is of no use without one.' };
      continue;
    }
    const credential = Object.hasOwn(credentials, repo.credential) ? credentials[repo.credential] : undefined;
    if (!credential) {
      const fix = didYouMean(repo.credential, Object.keys(credentials)) || ' Add it under "credentials".';
      yield { path: at('credential'), message: `names "${repo.credential}", which is not a credential.${fix}` };
      continue;
    }
    const targets = [repo.url, github?.apiUrl ?? ''].flatMap((url) =>
      /^https?:/.test(url) ? (URL.parse(url) ?? []) : [],
    );
    for (const url of targets) {
      if (url.protocol === 'http:' && !isLoopback(url))
        yield { path: at('credential'), message: `would go to ${url.host} unencrypted. Use https://.` };
      else if (hostsCovering(credential.hosts, url).length === 0)
        yield {
          path: at('credential'),
          message: `would go to ${url.host}. Add that to credentials.${repo.credential}.hosts.`,
        };
    }
  }
}

import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { sameName } from '../../lib/text.ts';
import { objectionTo } from '../credentials/problems.ts';
import { gitHubRepoOf } from '../github/repo.ts';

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
    for (const address of new Set([repo.url, github?.apiUrl ?? ''])) {
      const message = objectionTo({ ...credential, name: repo.credential }, address);
      if (message) yield { path: at('credential'), message };
    }
  }
}

import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import { isReadOnly } from '../../config/credentials.ts';
import type { RepoConfig } from '../../config/repos.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { sameName } from '../../lib/text.ts';
import { objectionTo } from '../credentials/problems.ts';
import { gitHubRepoOf } from '../github/repo.ts';

type Credentials = Config['credentials'];

const credentialNamed = (credentials: Credentials, name: string) =>
  Object.hasOwn(credentials, name) ? credentials[name] : undefined;

const noSuchCredential = (credentials: Credentials, name: string): string =>
  `names "${name}", which is not a credential.${didYouMean(name, Object.keys(credentials)) || ' Add it under "credentials".'}`;

function* setupProblems({ setup, setupCredentials = [] }: RepoConfig, credentials: Credentials): Iterable<string> {
  if (!setup && setupCredentials.length > 0) yield 'is of no use without setup. Add that, or remove this.';
  for (const name of setupCredentials) {
    const credential = credentialNamed(credentials, name);
    if (!credential) yield noSuchCredential(credentials, name);
    else if (!isReadOnly(credential))
      yield `names "${name}", which can change things, and setup runs with no card. Give it "methods: [GET, HEAD]".`;
  }
}

export function* repoProblems({ repos, credentials }: Config): Iterable<Problem> {
  for (const [name, repo] of Object.entries(repos)) {
    const at = (key: string) => ['repos', name, key];
    const twin = Object.keys(repos).find((other) => sameName(other, name));
    if (twin !== name)
      yield { path: ['repos', name], message: `differs from "${twin}" only in letter case. Give it another name.` };
    for (const message of setupProblems(repo, credentials)) yield { path: at('setupCredentials'), message };
    const github = gitHubRepoOf(repo);
    if (repo.apiUrl && !github) yield { path: at('url'), message: 'must end in OWNER/NAME, since apiUrl is set.' };
    if (!repo.credential) {
      if (repo.apiUrl) yield { path: at('credential'), message: 'is missing. apiUrl is of no use without one.' };
      continue;
    }
    const credential = credentialNamed(credentials, repo.credential);
    if (!credential) {
      yield { path: at('credential'), message: noSuchCredential(credentials, repo.credential) };
      continue;
    }
    for (const address of new Set([repo.url, github?.apiUrl ?? ''])) {
      const message = objectionTo({ ...credential, name: repo.credential }, address);
      if (message) yield { path: at('credential'), message };
    }
  }
}

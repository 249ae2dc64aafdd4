import type { Masker } from '../../../lib/secrets/masker.ts';
import type { Changes } from './changes.ts';

const MAX_NAMED = 10;

/** A push can start these with the repository's secrets, before anyone has reviewed the pull request. */
const CI_FILE =
  /^(?:\.github\/(?:workflows|actions)\/|\.(?:gitlab|gitea|forgejo|circleci|buildkite|woodpecker|tekton|teamcity|semaphore|ci)\/)|(?:^|\/)(?:[^/]*\.gitlab-ci|\.travis|\.drone|\.woodpecker|\.cirrus|\.?appveyor|azure-pipelines[^/]*|bitbucket-pipelines|cloudbuild[^/]*|buildspec[^/]*|action)\.ya?ml$|(?:^|\/)Jenkinsfile[^/]*$/i;
const OWNERS_FILE = /(?:^|\/)CODEOWNERS$/;
const SECRET_FILE =
  /(?:^|\/)(?:\.env(?:\.(?!example|sample|template)[^/]*)?|\.netrc|id_(?:rsa|dsa|ecdsa|ed25519))$|\.(?:key|p12|pfx)$/i;

/** What an approver should look at first, one line each. */
export function findFlags({ added, touched, commits }: Changes, text: string, masker: Masker): string[] {
  const holdsSecret = (content: string) => masker.mask(content) !== content;
  const byFile = new Map<string, string>();
  for (const { file, text: line } of added) byFile.set(file, `${byFile.get(file) ?? ''}${line}\n`);
  const names = [...touched.keys()];
  const like = (pattern: RegExp) => names.filter((name) => pattern.test(name.replace(/^"|"$/g, '')));
  const flags = {
    'Possible secrets, masked here but not in what is pushed': [
      ...[...byFile].flatMap(([file, content]) => (holdsSecret(content) ? file : [])),
      ...(holdsSecret(commits.join('\n')) ? ['a commit message'] : []),
      ...(holdsSecret(text) ? ['the title or text'] : []),
    ],
    'Files that usually hold secrets': like(SECRET_FILE),
    "CI files, which may run with the repository's secrets once pushed": like(CI_FILE),
    'Who must review is changed': like(OWNERS_FILE),
    'Binary files, which no diff can show': names.filter((name) => touched.get(name)),
  };
  return Object.entries(flags).flatMap(([flag, places]) => {
    const more = places.length > MAX_NAMED ? ` and ${places.length - MAX_NAMED} more` : '';
    return places.length > 0 ? `${flag}: ${places.slice(0, MAX_NAMED).join(', ')}${more}` : [];
  });
}

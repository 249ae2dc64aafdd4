/** The part of `countersign init` that adds a repository. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Env } from '../../config/conform.ts';
import { hostPattern, identifier } from '../../config/fields.ts';
import { repoSchema } from '../../config/repos.ts';
import { gitHubRepoOf } from '../../features/github/repo.ts';
import { probeRepo } from '../../features/repos/probe.ts';
import { UserError } from '../../lib/errors.ts';
import { isLoopback } from '../../lib/hosts.ts';
import { Masker } from '../../lib/secrets/masker.ts';
import { cleanToken, type PolicyName, type RepoAnswer } from './answers.ts';
import type { Prompts } from './prompts.ts';

export interface RepoFlags {
  repo?: string;
  repoToken?: string;
  repoApiUrl?: string;
  repoSetup?: string;
  allowHost?: string[];
  check: boolean;
}

const refusal = (message: string) => new UserError(`${message} Nothing was written.`);

/** Takes `acme/api` for GitHub's, and a page of a repository there for the repository. */
function toUrl(typed: string): string {
  if (existsSync(typed)) return resolve(typed);
  const [, name] =
    /^(?:(?:https:\/\/)?github\.com\/)?([\w-]+\/[\w.-]+?)(?:\.git)?(?:\/(?:tree|blob|pull)\/.*|\/)?$/.exec(typed) ?? [];
  return name ? `https://github.com/${name}.git` : typed;
}

export async function askForRepo(flags: RepoFlags, policy: PolicyName, env: Env, ask: Prompts | undefined) {
  if (!flags.repo && (flags.repoToken ?? flags.repoApiUrl ?? flags.repoSetup ?? flags.allowHost))
    throw refusal('Give --repo too, since the other repo flags describe that one.');
  if (flags.repo && policy !== 'coder') throw refusal(`--repo needs --preset coder, since ${policy} may not edit.`);
  const questions = flags.repo || policy !== 'coder' ? undefined : ask;
  if (!flags.repo && !(await questions?.confirm('Add a repository for it to work on?'))) return undefined;
  for (;;) {
    const answer = await gather(flags, env, questions, ask);
    const problem = typeof answer === 'string' ? answer : flags.check && (await tryOut(answer, env));
    if (!problem && typeof answer !== 'string') return answer;
    if (!questions) throw refusal(`${problem}`);
    console.log(problem);
    if (!(await questions.confirm('Try again? Otherwise it goes on without a repository.'))) return undefined;
  }
}

/** Returns what is wrong, if something is. */
async function gather(flags: RepoFlags, env: Env, questions?: Prompts, ask?: Prompts): Promise<RepoAnswer | string> {
  const url = toUrl(flags.repo?.trim() ?? (await questions?.text('Its address, or OWNER/NAME on GitHub')) ?? '');
  const web = /^https?:/.test(url) ? URL.parse(url) : null;
  const isUnknown = web && !gitHubRepoOf({ url }) && !flags.repoApiUrl;
  const isEnterprise = isUnknown && (await questions?.confirm(`Is ${web.host} a GitHub Enterprise Server?`));
  const apiUrl = isEnterprise ? `${web?.origin}/api/v3` : flags.repoApiUrl;
  const github = gitHubRepoOf({ url, apiUrl });
  const variable = github ? 'GH_TOKEN' : 'GIT_TOKEN';
  const targets = [web, github && new URL(github.apiUrl)].flatMap((target) => target ?? []);
  const label = `A token that may push${github ? ' and open pull requests' : ''}. Leave it empty for none`;
  const known = flags.repoToken ?? env[variable];
  const value = targets.length > 0 ? cleanToken(known ?? (await ask?.secret(label, true)) ?? '') : '';
  if (value && targets.some((target) => target.protocol === 'http:' && !isLoopback(target)))
    return 'The token would travel unencrypted. Use https://.';
  if (apiUrl && !value) return `Give --repo-token, or set ${variable}.`;

  const setup =
    flags.repoSetup ?? (await questions?.text('A command that prepares a checkout, such as npm ci. Or none', '', true));
  const typedHosts =
    setup && (await questions?.text('Hosts that commands may reach, such as its package registry. Or none', '', true));
  const allowedHosts = (flags.allowHost ?? [typedHosts || '']).flatMap((hosts) => hosts.match(/[^\s,]+/g) ?? []);
  const wrongHost = allowedHosts.find((host) => !hostPattern.safeParse(host).success);
  if (wrongHost) return `${wrongHost} is not a host. Write it with no scheme or path, such as example.com.`;
  const credential = value ? (github ? 'github' : 'git') : undefined;
  const parsed = repoSchema.safeParse({ url, apiUrl, credential, setup: setup || undefined });
  if (!parsed.success)
    return parsed.error.issues.map(({ path, message }) => `The repo's ${String(path[0])} ${message}.`).join(' ');
  const name = identifier.safeParse(/([^/:]+?)(?:\.git)?\/?$/.exec(url)?.[1]).data ?? 'repo';
  const hosts = [...new Set(targets.map(({ host }) => host))];
  return { repo: { ...parsed.data, name }, token: value ? { variable, value, hosts } : undefined, allowedHosts };
}

async function tryOut({ repo, token }: RepoAnswer, env: Env): Promise<string | undefined> {
  const credentials = token && repo.credential ? { [repo.credential]: { token: token.value, hosts: token.hosts } } : {};
  const { problem, shortfall } = await probeRepo(repo, { env, credentials }, new Masker(token ? [token.value] : []));
  if (shortfall) console.log(`${repo.name} can be read, but not published to: ${shortfall}`);
  return problem && `${repo.url} can't be read: ${problem}`;
}

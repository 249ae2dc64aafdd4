import type { AgentConfig } from '../../config/agent.ts';
import type { Repo } from '../../config/repos.ts';
import { gitHubRepoOf } from '../../features/github/repo.ts';
import { probeRepo } from '../../features/repos/probe.ts';
import { matchesAny } from '../../lib/glob.ts';
import type { Engine } from '../../server/engine.ts';
import { type Finding, failure, passed, warning } from './finding.ts';

/** Those whose work is to download. */
const INSTALLS =
  /\b(?:npm (?:ci|i|install)|p?npm i|yarn|pip3? install|uv sync|poetry install|bundle|go mod download|cargo fetch|composer install)\b/;

export async function checkRepos({ config: { current }, agents, masker }: Engine): Promise<Finding[]> {
  const findings = Object.entries(current.repos).map(async ([name, settings]) => {
    const repo = { ...settings, name };
    const { problem, shortfall, opensPullRequests } = await probeRepo(repo, current, masker);
    const fix = `Check the url and credential of repos.${name}.`;
    if (problem) return [failure('repo', `${name} can't be read: ${problem}`, fix)];
    const pushOnly = gitHubRepoOf(repo)
      ? 'Pull requests need a credential'
      : 'For pull requests on GitHub Enterprise, set its apiUrl';
    return [
      shortfall
        ? warning('repo', `${name} can be read, but not published to: ${shortfall}`, fix)
        : passed(
            'repo',
            `${name} can be read and pushed to${opensPullRequests ? ', and its pull requests listed' : `. ${pushOnly}`}.`,
          ),
      ...checkUse(
        repo,
        agents.all.filter(({ repos }) => repos.includes(name)),
      ),
    ];
  });
  return (await Promise.all(findings)).flat();
}

function* checkUse({ name, setup = '', setupCredentials }: Repo, agents: AgentConfig[]): Iterable<Finding> {
  if (agents.length === 0) yield warning('repo', `No agent has ${name}.`, `Give one "repos: [${name}]".`);
  for (const { name: agent, localTools, sandbox } of agents) {
    if (!matchesAny(localTools, 'repo_checkout'))
      yield warning(
        'repo',
        `Agent ${agent} has ${name}, and no tool to check it out.`,
        'Add "repo_*" to its localTools.',
      );
    const hasHosts = sandbox.allowedHosts?.length || setupCredentials?.length;
    if (INSTALLS.test(setup) && sandbox.mode !== 'off' && !sandbox.network && !hasHosts)
      yield warning(
        'repo',
        `The setup of ${name} seems to download, and the commands of agent ${agent} have no network.`,
        'List the package registry in its sandbox.allowedHosts.',
      );
  }
}

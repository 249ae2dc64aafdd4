import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import type { Credential } from '../../config/credentials.ts';
import { UserError } from '../../lib/errors.ts';
import { sameName } from '../../lib/text.ts';

export const grantedCredentials = ({ credentials }: Config, agent: AgentConfig): Credential[] =>
  Object.entries(credentials).flatMap(([name, one]) => (agent.credentials.includes(name) ? { ...one, name } : []));

/** Where a command finds its placeholder. Without `env`, `grafana` gives GRAFANA_TOKEN, and `ci-key` gives CI_KEY. */
export function variableOf({ name, env }: Pick<Credential, 'name' | 'env'>): string {
  const stem = name.toUpperCase().replace(/\W/g, '_').replace(/^\d/, '_$&');
  return env ?? (/(^|_)(TOKEN|KEY)$/.test(stem) ? stem : `${stem}_TOKEN`);
}

/** Names must be exact, since rules match them as they are written. */
export function findCredentials(config: Config, agent: AgentConfig, names: string[]): Credential[] {
  const granted = grantedCredentials(config, agent);
  const found = [...new Set(names)].map((wanted) => {
    const credential = granted.find(({ name }) => name === wanted);
    if (credential) return credential;
    const meant = granted.find((one) => sameName(one.name, wanted) || sameName(variableOf(one), wanted));
    const yours = granted.length > 0 ? `Yours are: ${granted.map(({ name }) => name).join(', ')}.` : 'You have none.';
    const fix = meant ? `Did you mean "${meant.name}"?` : `${yours} An admin can add one to the agent's credentials.`;
    throw new UserError(`There is no credential "${wanted}" for this agent. ${fix}`);
  });
  const twins = found.filter((one) => found.some((other) => other !== one && variableOf(other) === variableOf(one)));
  if (twins.length > 0)
    throw new UserError(`${twins.map(({ name }) => name).join(' and ')} go in the same variable. Name one at a time.`);
  return found;
}

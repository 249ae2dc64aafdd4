import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import type { Credential } from '../../config/credentials.ts';
import { UserError } from '../../lib/errors.ts';
import { sameName } from '../../lib/text.ts';

export const grantedCredentials = ({ credentials }: Config, agent: AgentConfig): Credential[] =>
  Object.entries(credentials).flatMap(([name, one]) => (agent.credentials.includes(name) ? { ...one, name } : []));

/** Names must be exact, since rules match them as they are written. */
export function findCredentials(config: Config, agent: AgentConfig, names: string[]): Credential[] {
  const granted = grantedCredentials(config, agent);
  const found = [...new Set(names)].map((wanted) => {
    const credential = granted.find(({ name }) => name === wanted);
    if (credential) return credential;
    const meant = granted.find(({ name, env = name }) => sameName(name, wanted) || sameName(env, wanted));
    const yours = granted.length > 0 ? `Yours are: ${granted.map(({ name }) => name).join(', ')}.` : 'You have none.';
    const fix = meant ? `Did you mean "${meant.name}"?` : `${yours} An admin can add one to the agent's credentials.`;
    throw new UserError(`There is no credential "${wanted}" for this agent. ${fix}`);
  });
  const twins = found.filter(({ env }) => found.filter((other) => other.env === env).length > 1);
  if (twins.length > 0)
    throw new UserError(`${twins.map(({ name }) => name).join(' and ')} go in the same variable. Name one at a time.`);
  return found;
}

import { dirname } from 'node:path';
import type { AgentConfig } from '../../config/agent.ts';
import { agentSchema, withWorkspace } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import { type Source, underKey } from '../../config/source.ts';
import { describeProblems, rejectProblems, validate } from '../../config/validate.ts';
import { isRecord } from '../../lib/json.ts';
import { foldKey, sameName } from '../../lib/text.ts';
import { readHuginnKeys } from './huginn.ts';
import type { AgentProblem } from './problems.ts';
import { agentModelProblems, rightsProblems, setupProblems } from './problems.ts';
import { isSlip, staleProblems } from './stale.ts';

export const AGENT_FILE = /\.(?:json5?|ya?ml)$/i;

/**
 * Agent files travel between installations, and outlive what they name. So a model, key, connection or plugin that
 * this one lacks is only a warning.
 * Throws a `UserError` for any other mistake, and for a warning that `isFatal` picks.
 */
export function parseAgent(
  config: Config,
  given: Source,
  isFatal: (problem: AgentProblem) => boolean = () => false,
): AgentConfig {
  const { entries, manner, ...theirs } = readHuginnKeys(isRecord(given.data) ? given.data : {});
  rejectProblems(given, theirs.problems, config.secrets);
  const lacking: AgentProblem[] = [];
  const hasEndpoint = entries.some(([key]) => foldKey(key) === 'endpoint');
  const usable = entries.filter(([key, value]) => {
    const [, variable] = (foldKey(key) === 'apikey' && /^\$([A-Z_\d]+)$/.exec(String(value))) || [];
    // With an endpoint, the provider's usual key would go to a place that it was not meant for.
    if (!variable || config.env[variable] || hasEndpoint) return true;
    lacking.push({ path: [key], message: `reads ${variable}, which is not set. The provider's usual key is used.` });
    return false;
  });

  const source = isRecord(given.data) ? { ...given, data: Object.fromEntries(usable) } : given;
  const secrets = new Set(config.secrets);
  const parsed = validate(agentSchema, source, { env: config.env, baseDir: dirname(source.name), secrets });
  const written = withWorkspace(parsed, config.baseDir);
  const agent = config.confineAgent?.(written) ?? written;
  const stale = [...staleProblems(config, agent)];
  const problems = [...rightsProblems(config, agent, []), ...stale.filter((one) => isSlip(config, agent, one.stale))];
  if (config.agents.some(({ name }) => sameName(name, agent.name)))
    problems.push({ path: ['name'], message: 'is that of an agent in the config. Choose another.' });
  rejectProblems(source, problems, secrets);

  lacking.push(...agentModelProblems(config, agent, []), ...stale, ...setupProblems(config, agent, []));
  rejectProblems(source, lacking.filter(isFatal), secrets);
  const describe = (problem: AgentProblem) => describeProblems(source, [problem], secrets);
  const isOutranked = underKey(config.source.data, 'agents') !== undefined;
  if (theirs.isDefault && isOutranked)
    theirs.warnings.push({
      path: ['is_default'],
      message: `is not applied, since the config's first agent is the default.`,
    });
  return {
    ...agent,
    file: source.name,
    ...(manner && { manner }),
    ...(theirs.isDefault && !isOutranked && !agent.owner && { isDefault: true }),
    warnings: [...lacking, ...theirs.warnings].map(describe),
    staleWarnings: stale.map(describe),
  };
}

/** Changes to agent files, whether an admin makes them or allows a model's. Planning one touches nothing. */

import { existsSync, rmSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { stringify } from 'yaml';
import type { AgentConfig, AgentSettings } from '../../config/agent.ts';
import { agentSchema } from '../../config/agent.ts';
import { channelSections } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { parseSource, readSource } from '../../config/source.ts';
import { rejectProblems } from '../../config/validate.ts';
import { AGENT_FILE, parseAgent } from '../../core/agents/agent-file.ts';
import type { Agents } from '../../core/agents/agents.ts';
import { fileStemOf, isNamedIn, notesFileOf } from '../../core/agents/agents.ts';
import { loadAgentIds } from '../../core/agents/identities.ts';
import { type AgentProblem, agentModelProblems } from '../../core/agents/problems.ts';
import { newlyStale } from '../../core/agents/stale.ts';
import type { Overrides } from '../../core/overrides/overrides.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { entriesIn } from '../../lib/file-collection.ts';
import { replaceFile } from '../../lib/files.ts';
import { isRecord } from '../../lib/json.ts';
import { packageFile } from '../../lib/package.ts';
import { sameName } from '../../lib/text.ts';
import { type Audit, SYSTEM } from '../../store/audit/audit.ts';
import { EVERYTHING } from '../../store/locks.ts';
import type { Tx } from '../../store/store.ts';
import { emptyVault, vaultNameOf } from '../memory/vault.ts';
import { edited, readAgentFile } from './file-text.ts';
import { followRenames, recordOrigin, retireAgent } from './renames.ts';
import { freeWorkspace, makeWorkspace } from './workspace.ts';

interface PlanDependencies {
  config: Current<Config>;
  agents: Agents;
  policy: Current<Policy>;
}

export interface AgentChangeDependencies extends PlanDependencies {
  audit: Audit;
  overrides: Overrides;
}

export interface AgentChange {
  file: string;
  template?: string;
  before?: { agent: AgentConfig; text: string };
  after?: { agent: AgentConfig; text: string };
}

const templateFiles = () => entriesIn(packageFile('config', 'agents'), AGENT_FILE);

export const templateNames = (): string[] => templateFiles().map((file) => basename(file).replace(AGENT_FILE, ''));

export const describeTemplates = (): { id: string; name: string; description: string }[] =>
  templateFiles().map((file) => {
    const { name: id, description } = agentSchema.parse(readSource(file).data);
    return { id, name: id.replaceAll('-', ' ').replace(/\b\w/g, (initial) => initial.toUpperCase()), description };
  });

export function planCreation(
  deps: PlanDependencies,
  name: string,
  settings: AgentSettings,
  template?: string,
): AgentChange {
  const source = template && templateFiles()[templateNames().indexOf(template.toLowerCase())];
  if (template && !source) throw new UserError(`There is no such template. There are: ${templateNames().join(', ')}.`);
  requireFreeName(deps, name);
  const base = source ? readSource(source).data : {};
  const config = deps.config.current;
  const stem = fileStemOf(name)
    .replace(/[^\p{L}\p{M}\p{N}._-]/gu, '-')
    .slice(0, 60);
  let file = join(config.agentsDir, `${stem}.yaml`);
  for (let n = 2; existsSync(file); n++) file = join(config.agentsDir, `${stem}-${n}.yaml`);
  // Relative, so that it holds when the installation is moved as a whole.
  const workspace = relative(config.agentsDir, freeWorkspace(config, deps.agents.all, stem));
  return {
    file,
    template: template?.toLowerCase(),
    after: checked(
      deps,
      file,
      edited(file, stringify({ name, ...(isRecord(base) ? base : {}) }), { ...settings, name, workspace }),
    ),
  };
}

export function planUpdate(deps: PlanDependencies, agent: AgentConfig, settings: AgentSettings): AgentChange {
  const { file, before } = readAgentFile(agent);
  if (typeof settings.name === 'string' && !sameName(settings.name, agent.name)) {
    requireFreeName(deps, settings.name);
    requireUnreferenced(deps, agent);
  }
  return { file, before, after: checked(deps, file, edited(file, before.text, settings), agent) };
}

export function planDeletion(deps: PlanDependencies, agent: AgentConfig): AgentChange {
  const current = readAgentFile(agent);
  requireUnreferenced(deps, agent);
  return current;
}

export async function applyChange(
  tx: Tx,
  deps: AgentChangeDependencies,
  { file, template, before, after }: AgentChange,
  person: string,
): Promise<void> {
  const { config, agents, audit } = deps;
  // Before the disk is touched, which no rollback would undo.
  tx.db.requireLock(EVERYTHING);
  // An edit by hand that has not been noticed yet must not be taken for a part of this change.
  await followRenames(tx, deps, SYSTEM);
  // The disk comes first, so that a folder which can't be written leaves everything as it was.
  if (after && !before) makeWorkspace(after.agent);
  if (after) replaceFile(file, after.text);
  else rmSync(file);

  if (!before && after) {
    // An agent whose file was removed by hand may have had this name.
    await retireAgent(tx.db, config.current, after.agent.name);
    await recordOrigin(tx.db, after.agent.name, template);
  }
  if (before && !after) {
    const idOf = await loadAgentIds(tx.db);
    const vault = vaultNameOf(before.agent, idOf);
    const sharers = agents.all.filter((agent) => agent.file !== file && vaultNameOf(agent, idOf) === vault);
    if (sharers.length === 0) await emptyVault(tx.db, vault);
    rmSync(notesFileOf(config.current, before.agent), { force: true });
    await retireAgent(tx.db, config.current, before.agent.name);
  }
  await followRenames(tx, deps, person);

  const type = before ? (after ? 'agent.changed' : 'agent.deleted') : 'agent.created';
  await audit.record(tx, type, person, { agent: (after ?? before)?.agent.name, file, content: after?.text });
}

function requireFreeName({ agents }: PlanDependencies, name: string): void {
  if (agents.all.some((agent) => fileStemOf(agent.name) === fileStemOf(name.trim())))
    throw new UserError('That name is taken. Choose another.');
}

/** Under another name an agent would escape the rules and budgets that name it. */
function requireUnreferenced({ config, policy }: PlanDependencies, agent: AgentConfig): void {
  const channels = config.current.accounts.flatMap((account) => [...channelSections(account)]);
  const references: [string, (string | undefined)[] | undefined][] = [
    ...policy.current.rules.all.map(({ id, when }): [string, string[] | undefined] => [`rule ${id}`, when.agent]),
    ...config.current.budgets.map(({ id, agents }, index): [string, string[] | undefined] => [
      `budget ${id ?? `#${index + 1}`}`,
      agents,
    ]),
    ...config.current.http.tokens.map(({ name, agent }): [string, (string | undefined)[]] => [
      `token ${name}`,
      [agent],
    ]),
    ...channels.map(([path, settings]): [string, (string | undefined)[]] => [
      path.join('.'),
      [settings.agent, ...(settings.agents ?? [])],
    ]),
  ];
  const [where] =
    references.find(([, names]) => names?.some((name) => name && name !== '*' && isNamedIn([name], agent))) ?? [];
  if (where) throw new UserError(`${agent.name} is named in ${where}. Change that first.`);
}

/** A model that can't be used, or a tool that there is not, is refused, unless the agent had that very problem before. */
function checked({ config }: PlanDependencies, file: string, text: string, old?: AgentConfig) {
  const known = old ? [...agentModelProblems(config.current, old, [])] : [];
  const isNewlyUnusable = ({ code, message }: AgentProblem) =>
    code === 'unusable_model' && !known.some((problem) => problem.code === code && problem.message === message);
  const source = parseSource(file, text);
  const agent = parseAgent(config.current, source, isNewlyUnusable);
  const unknown = newlyStale(config.current, old, agent).filter(({ stale }) => stale.key === 'localTools');
  rejectProblems(source, unknown, new Set(config.current.secrets));
  return { agent, text };
}

/** A model with a provider in its name, or an alias, no longer goes with the provider, endpoint and key of the last. */
export function modelSettings(
  { config }: PlanDependencies,
  model: string | undefined,
  { provider }: Partial<AgentConfig> = {},
): AgentSettings {
  const isAlias = Object.keys(config.current.models.aliases).some((alias) => sameName(alias, model ?? ''));
  const [head = '', id] = model?.split('/') ?? [];
  if (!isAlias && (id === undefined || sameName(head, provider ?? ''))) return { model };
  return { model, provider: null, endpoint: null, apiKey: null };
}

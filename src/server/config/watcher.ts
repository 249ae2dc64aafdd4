import type { Config } from '../../config/config.ts';
import type { LiveConfig } from '../../config/live.ts';
import { underKey } from '../../config/source.ts';
import type { Accounts } from '../../core/accounts/account.ts';
import type { Agents } from '../../core/agents/agents.ts';
import type { LivePolicy } from '../../core/policy/live.ts';
import { storedRules } from '../../core/policy/load.ts';
import type { Tool } from '../../core/tools/tool.ts';
import { danglingNames } from '../../features/agents/warnings.ts';
import type { Connections } from '../../features/connections/connections.ts';
import { exposingConnections } from '../../features/connections/placement.ts';
import { idleRules, storedRuleProblems } from '../../features/policy/warnings.ts';
import type { Skill } from '../../features/skills/skills.ts';
import { triggerWarnings } from '../../features/triggers/problems.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import { zoneAmbiguity } from '../../lib/zones.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import { type AnnounceDependencies, announceConfig, announceFiles, announceRules } from './announce.ts';
import { ConfigReloader } from './reload.ts';

interface Dependencies extends AnnounceDependencies {
  config: LiveConfig;
  accounts: Accounts;
  policy: LivePolicy;
  agents: Agents;
  skills: FileCollection<Skill>;
  workflows: FileCollection<Workflow>;
  tools: Tool[];
  connections: Pick<Connections, 'followConfig'>;
  /** Called when the agents may have changed. */
  followAgents(): Promise<void>;
}

/** Such a config has always started, so it goes on with the meaning that it had. */
function zoneWarnings({ source, timeZone }: Config): string[] {
  const doubt = zoneAmbiguity(String(underKey(source.data, 'timeZone')));
  return doubt ? [`timeZone ${doubt}. Until then it is taken as ${timeZone}.`] : [];
}

/** Applies edits to the config, and to the files of rules, agents, skills and workflows. It looks only when asked. */
export class ConfigWatcher {
  /** What is wrong with the config file, while the last good one stands in for it. */
  private problem: string | undefined;
  private pending: string[] = [];

  constructor(private readonly deps: Dependencies) {}

  /** The edits that are not in force. */
  unapplied(): { config?: string; rules?: string; files: string[]; needRestart: string[] } {
    const files = this.collections.flatMap(({ problems }) => [...problems.values()]);
    return { config: this.problem, rules: this.deps.policy.problem, files, needRestart: this.pending };
  }

  policyWarnings(): string[] {
    return [...this.findIdleRules(), ...this.deps.agents.files.problems.values()];
  }

  /** What is wrong with the files as they are loaded now. */
  warnings(): string[] {
    return [
      ...this.findIdleRules(),
      ...this.unapplied().files,
      ...danglingNames(this.deps),
      ...triggerWarnings(this.deps),
      ...zoneWarnings(this.deps.config.current),
      ...this.deps.config.current.pasted.warnings,
      ...exposingConnections(this.deps.config.current),
    ];
  }

  async reloadChangedFiles(): Promise<void> {
    const { policy, log } = this.deps;
    if (policy.refresh()) {
      await announceRules(this.deps, policy);
      if (!policy.problem) for (const warning of this.findIdleRules()) log.warn(warning);
    }
    for (const files of this.collections) {
      const known = [...files.problems.values()];
      const changed = files.refresh();
      if (files === this.deps.agents.files) await this.deps.followAgents();
      if (!changed) continue;
      await announceFiles(this.deps, files, known);
      for (const warning of [...danglingNames(this.deps), ...triggerWarnings(this.deps)]) log.warn(warning);
    }
  }

  /** A periodic job that reloads the config file when it has changed. */
  configJob(read: () => Config, storedKeys: () => string[]): () => Promise<void> {
    const reloader = new ConfigReloader(this.deps, read);
    let isDue = false;
    let keysAtLastRead: string[] = [];
    return async () => {
      // An edit may have been refused only for a key, which has been stored in Settings since.
      const mayBeMended = this.problem !== undefined && storedKeys().some((key) => !keysAtLastRead.includes(key));
      isDue ||= reloader.changed() || mayBeMended;
      if (!isDue) return;
      keysAtLastRead = storedKeys();
      // A platform that can't be asked for a name makes this throw, and then it is tried again.
      const outcome = await reloader.reload(() => this.deps.agents.files.reload()).catch(asUserError);
      await this.deps.connections.followConfig();
      isDue = false;
      this.problem = outcome instanceof UserError ? outcome.message : undefined;
      if ('pending' in outcome) this.pending = outcome.pending;
      await this.deps.followAgents();
      const { current } = this.deps.config;
      if ('warnings' in outcome)
        outcome.warnings.push(
          ...this.findIdleRules(),
          ...triggerWarnings(this.deps),
          ...zoneWarnings(current),
          ...exposingConnections(current),
          ...current.pasted.warnings,
        );
      await announceConfig(this.deps, outcome);
    };
  }

  private get collections() {
    const { agents, skills, workflows } = this.deps;
    return [agents.files, skills, workflows];
  }

  private *findIdleRules(): Iterable<string> {
    const { config, tools, policy, agents, store } = this.deps;
    yield* idleRules(config.current, tools, policy.current);
    for (const rule of storedRules(config.current).filter(({ expires = Infinity }) => expires > store.db.now()))
      for (const problem of storedRuleProblems(config.current, agents.all, policy.written, rule))
        yield `Rule ${rule.id}, ${rule.source}: ${problem}`;
  }
}

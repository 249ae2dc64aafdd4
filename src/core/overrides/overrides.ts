/** What admins changed over HTTP or on a card. It is kept in the database and lies over the config, whose file is never rewritten. */

import type { AgentConfig, AgentSettings } from '../../config/agent.ts';
import { agentSchema } from '../../config/agent.ts';
import type { Config, StoredRule } from '../../config/config.ts';
import type { LiveConfig } from '../../config/live.ts';
import type { Level } from '../../contracts/levels.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Sealer } from '../../lib/secrets/sealer.ts';
import type { OverrideKind } from '../../store/shapes/settings.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { isSecretSetting, modelsWith } from './settings.ts';

/** What each kind holds. An agent is filed under its name in lower case. */
interface OverrideValues {
  setting: string;
  agent: AgentSettings;
  context: string;
  default: Level;
  rule: StoredRule;
  channel: Level;
}

export interface Override<Value> {
  value: Value;
  changedBy: string;
  changedAt: number;
}

const keyOf = (kind: OverrideKind, name: string) => `${kind} ${name}`;

/** As a replica's `Standing` has it. */
const stampOf = (rows: { changed_at: number }[]) =>
  `${rows.length} ${rows.reduce((sum, row) => sum + BigInt(row.changed_at), 0n)}`;

const isSealed = (kind: OverrideKind, name: string) => kind === 'setting' && isSecretSetting(name);

export class Overrides {
  /** Secret settings that this key does not open. They count as unset. */
  unreadable: string[] = [];
  private stamp: string | undefined;
  private readonly held = new Map<string, Override<unknown> & { kind: OverrideKind; name: string }>();

  /** Without `keys`, secret settings are left out. */
  constructor(
    private readonly config: LiveConfig,
    private readonly keys?: { sealer: Sealer; masker: Masker },
  ) {}

  async load(db: Db): Promise<this> {
    const rows = await db.selectFrom('overrides').selectAll().execute();
    this.stamp = stampOf(rows);
    this.held.clear();
    this.unreadable = [];
    for (const row of rows) this.hold(row);
    this.apply();
    return this;
  }

  /** Catches up with what another replica has changed. */
  async refresh(db: Db, stamp?: string): Promise<void> {
    const present = stamp ?? stampOf(await db.selectFrom('overrides').select('changed_at').execute());
    if (present !== this.stamp) await this.load(db);
  }

  private apply(): void {
    const settings = this.all('setting');
    const overlay = {
      context: this.find('context', '')?.value,
      braveApiKey: settings.brave_api_key,
      defaultModel: settings.default_model ?? settings.default_provider,
      defaults: this.all('default'),
      rules: this.all('rule'),
      channels: this.all('channel'),
    };
    this.config.override(({ agents, models }) => ({
      agents: agents.map((agent) => agentWith(agent, this.ofAgent(agent)?.value)) as Config['agents'],
      models: modelsWith(models, settings),
      overlay,
    }));
  }

  find<Kind extends OverrideKind>(kind: Kind, name: string): Override<OverrideValues[Kind]> | undefined {
    return this.held.get(keyOf(kind, name)) as Override<OverrideValues[Kind]> | undefined;
  }

  all<Kind extends OverrideKind>(kind: Kind): Record<string, OverrideValues[Kind]> {
    const held = [...this.held.values()].filter((one) => one.kind === kind);
    return Object.fromEntries(held.map(({ name, value }) => [name, value as OverrideValues[Kind]]));
  }

  ofAgent({ name, file }: AgentConfig): Override<AgentSettings> | undefined {
    return file ? undefined : this.find('agent', name.toLowerCase());
  }

  /** As the config file has it. */
  original(agent: AgentConfig): AgentConfig {
    return (!agent.file && this.config.written.agents.find(({ name }) => name === agent.name)) || agent;
  }

  /** It holds from the commit on. `undefined` removes it. */
  async set<Kind extends OverrideKind>(
    tx: Tx,
    kind: Kind,
    name: string,
    value: OverrideValues[Kind] | undefined,
    person: string,
  ): Promise<void> {
    const removal = tx.db.deleteFrom('overrides').where('kind', '=', kind).where('name', '=', name);
    const old = await removal.returning('changed_at').executeTakeFirst();
    // Other replicas notice a change by its time, so that differs even within one millisecond.
    const changed_at = Math.max(tx.db.now(), (old?.changed_at ?? 0) + 1);
    const text = value === undefined ? undefined : this.stored(kind, name, JSON.stringify(value));
    const row = text && { kind, name, value: text, changed_by: person, changed_at };
    if (row) await tx.db.insertInto('overrides').values(row).execute();
    tx.afterCommit(() => {
      // If another replica takes this back, the table looks as it did at the last load.
      this.stamp = undefined;
      this.held.delete(keyOf(kind, name));
      if (kind === 'setting') this.unreadable = this.unreadable.filter((key) => key !== name);
      if (row) this.hold(row);
      this.apply();
    });
  }

  private stored(kind: OverrideKind, name: string, text: string): string {
    if (!isSealed(kind, name)) return text;
    if (!this.keys) throw new Error('a secret cannot be stored without the key');
    return this.keys.sealer.seal(text, keyOf(kind, name));
  }

  private hold({ kind, name, value: text, changed_by: changedBy, changed_at: changedAt }: Row<'overrides'>): void {
    const value: unknown = isSealed(kind, name) ? this.opened(name, text) : JSON.parse(text);
    if (value !== undefined) this.held.set(keyOf(kind, name), { kind, name, value, changedBy, changedAt });
  }

  private opened(name: string, sealed: string): string | undefined {
    if (!this.keys) return undefined;
    try {
      const secret: string = JSON.parse(this.keys.sealer.open(sealed, keyOf('setting', name)));
      this.keys.masker.learn([secret]);
      return secret;
    } catch {
      // With a wrong key the audit commands must still run, since they are what says so.
      this.unreadable.push(name);
      return undefined;
    }
  }
}

/** `null` stands for a key's default. */
export function agentWith(agent: AgentConfig, settings: AgentSettings | undefined): AgentConfig {
  if (!settings) return agent;
  const parsed = Object.entries(settings).map(([key, value]) => [
    key,
    agentSchema.shape[key as keyof typeof agentSchema.shape].parse(value ?? undefined),
  ]);
  return { ...agent, ...Object.fromEntries(parsed) };
}

import type { Catalog, Config } from '../../config/config.ts';
import type { PluginLimit } from '../../config/plugins.ts';
import type { ChannelDefinition } from '../../contracts/channel/definition.ts';
import type { PluginButton, PluginFlow, PluginJob } from '../../contracts/plugin/runtime.ts';
import type {
  ModelProvider,
  Observer,
  PluginEvents,
  PluginRoute,
  Service,
  SpeechProvider,
  Subcommand,
} from '../../contracts/plugin/types.ts';
import type { Guard } from '../../core/runs/hooks.ts';
import type { Args, Tool } from '../../core/tools/tool.ts';
import { isGrantable } from '../../core/tools/tool.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { sameName } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Store } from '../../store/store.ts';
import type { Command } from '../commands/command.ts';
import type { ImageDialect } from '../images/dialects.ts';
import type { Searcher } from '../tools/web/searchers.ts';

/** The owner of what is built in. No plugin can have this id. */
export const CORE = 'Countersign';

export type FromPlugin<T> = T & { plugin: string };

export const findOwn = <Item extends { name: string }>(list: FromPlugin<Item>[], plugin: string, name: string) =>
  list.find((item) => item.plugin === plugin && item.name === name);

/** What a plugin's runtime works on. It only stores rows, so a subcommand needs no engine for it. */
export interface PluginHost {
  config: Current<Config>;
  store: Store;
  audit: Audit;
  masker: Masker;
}

/** Things of one kind, in the order of their registration. Each name has one owner. */
class Table<Item extends Record<Key, string>, Key extends string = 'name'> {
  readonly all: Item[] = [];
  private readonly owners = new Map<string, string>();

  constructor(
    readonly kind: string,
    private readonly key: Key,
  ) {}

  add(owner: string, ...items: Item[]): void {
    for (const item of items) {
      const present = this.find(item[this.key]);
      if (present && 'yields' in present && present.yields) {
        this.all.splice(this.all.indexOf(present), 1);
        this.owners.delete(item[this.key].toLowerCase());
      }
      this.claim(owner, item[this.key]);
      this.all.push(item);
    }
  }

  /** Takes a name, also for something that is kept elsewhere. */
  claim(owner: string, name: string): void {
    const holder = this.ownerOf(name);
    // The core has tools that share a name, and tells them apart by who calls.
    if (holder && owner !== CORE) {
      const other = { [CORE]: 'is built in', [owner]: 'it has registered already' }[holder];
      throw new UserError(
        `It registers the ${this.kind} "${name}", which ${other ?? `plugin ${holder} has too`}. Rename it, or remove the plugin.`,
      );
    }
    this.owners.set(name.toLowerCase(), owner);
  }

  find(name: string): Item | undefined {
    return this.all.find((item) => sameName(item[this.key], name));
  }

  ownerOf(name: string): string | undefined {
    return this.owners.get(name.toLowerCase());
  }

  names(owner?: string): string[] {
    return [...new Set(this.all.map((item) => item[this.key]))].filter(
      (name) => !owner || this.ownerOf(name) === owner,
    );
  }
}

const named = <Item extends { name: string }>(kind: string) => new Table<Item>(kind, 'name');

/**
 * All that can be added to Countersign: first what is built in, then what the configured plugins bring. It is filled
 * before the server's parts exist, so its tools and commands still lack their dependencies.
 */
export class Registry<ToolDeps = never, CommandDeps = never> {
  /** `location` is the plugin's folder, or its one file. */
  readonly plugins: { id: string; location: string; limit: PluginLimit }[] = [];
  /** Set by whoever has the database open, or can open it. */
  host?: () => Promise<PluginHost>;

  readonly tools = named<Tool<Args, ToolDeps>>('tool');
  readonly channels = new Table<ChannelDefinition, 'platform'>('channel', 'platform');
  readonly commands = named<Command<CommandDeps>>('command');
  readonly modelProviders = named<ModelProvider>('model provider');
  readonly imageProviders = named<ImageDialect & { name: string }>('image provider');
  readonly speechProviders = named<SpeechProvider>('speech provider');
  /** Those whose names stand before the slash in the name of a model. */
  readonly providers = [this.modelProviders, this.imageProviders, this.speechProviders];
  readonly searchProviders = named<Searcher>('search provider');
  readonly subcommands = named<Subcommand>('subcommand');

  // These are private to their plugin, so they can't clash with another's.
  /** Each `path` is below `/plugins/<plugin>`. */
  readonly routes: FromPlugin<PluginRoute>[] = [];
  readonly services: FromPlugin<Service>[] = [];
  readonly jobs: FromPlugin<PluginJob>[] = [];
  readonly buttons: FromPlugin<PluginButton>[] = [];
  readonly flows: FromPlugin<PluginFlow>[] = [];
  readonly guards: Guard[] = [];
  readonly observers: { [Name in keyof PluginEvents]: FromPlugin<{ observer: Observer<Name> }>[] } = {
    call: [],
    result: [],
    approval: [],
    run: [],
  };

  catalog(): Catalog {
    return {
      plugins: this.plugins.map(({ id }) => id),
      tools: this.tools.names(),
      grantableTools: this.tools.all.filter(isGrantable).map(({ name }) => name),
      pluginProviders: this.providers.flatMap((table) => table.names()),
    };
  }
}

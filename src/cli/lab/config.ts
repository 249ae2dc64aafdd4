/** A team's config, cut off from everything real. Test people approve freely, so nothing that they allow may reach past the scratch folder. */

import { delimiter, join } from 'node:path';
import type { AgentConfig } from '../../config/agent.ts';
import {
  type AccountConfig,
  channelConfig,
  channelKeys,
  entriesFor,
  isChat,
  resolveAccounts,
} from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { type TriggerConfig, triggersSchema } from '../../config/triggers.ts';
import { qualify, splitPerson } from '../../contracts/people.ts';
import { fileStemOf } from '../../core/agents/agents.ts';
import { KNOWN_PROVIDERS } from '../../core/models/providers.ts';
import type { UnboundTool } from '../../core/tools/tool.ts';
import { CORE } from '../../features/plugins/registry.ts';
import { type Clock, systemClock } from '../../lib/clock.ts';
import { UserError } from '../../lib/errors.ts';
import type { LoadedConfig } from '../../server/config/load.ts';
import { programsFolder, repoFolder } from './stand-ins.ts';

export interface LabSettings {
  dir: string;
  /** Absent when the config's own model is used. */
  scriptedModelUrl?: string;
  /** Takes the place of every agent's and channel's model, and has no fallback. */
  model?: string;
  /** Further test people, each with the real person whose rights they have. */
  people: Record<string, string>;
  /** `account:channel`, whose settings the lab's channels take. */
  like?: string;
  /** The scratch repos that `makeRepos` has made. */
  repos?: string[];
  /** What every trigger takes in place of its real token or secret, and a scenario's own triggers. */
  hooks?: { token: string; triggers: Record<string, Pick<TriggerConfig, 'agent' | 'prompt'>> };
  /** How far its clock is ahead. */
  skippedMs?: number;
}

export const labClock = ({ skippedMs = 0 }: LabSettings): Clock => ({
  ...systemClock,
  now: () => Date.now() + skippedMs,
});

const EXTERNAL_CAPABILITIES = ['github', 'web', 'images'];

const labWorkspace = (dir: string, { name }: Pick<AgentConfig, 'name'>): string =>
  join(dir, 'workspaces', fileStemOf(name));

export const findChatAccount = ({ accounts }: Config): AccountConfig => accounts.find(isChat) as AccountConfig;

function copyChannelSettings(real: Config, like: string | undefined) {
  if (!like) return { settings: {}, model: undefined };
  const { platform: id, id: channel } = splitPerson(like);
  const account = real.accounts.find((one) => one.id === id);
  if (!account) throw new UserError(`"like" names the account ${id}, which is not in the config.`);
  const room = { id: channel, name: channel.startsWith('#') ? channel.slice(1) : undefined, isDirect: false };
  const { listed: _, users, toolsBySender = {}, ...rest } = channelConfig(account, room);
  const qualified = (entry: string) => qualify(account.platform, entry);
  const section = {
    ...rest,
    users: users?.map(qualified),
    toolsBySender: Object.fromEntries(Object.entries(toolsBySender).map(([who, tools]) => [qualified(who), tools])),
  };
  const { level, preset, capabilities, requireMention } = account;
  const [[, model] = []] = entriesFor(real.modelByChannel[account.platform] ?? {}, channelKeys(room));
  return { settings: { level, preset, capabilities, requireMention, channels: { general: section } }, model };
}

/** They all post in the lab's channel. */
function labTriggers(real: Config, { id }: AccountConfig, hooks: LabSettings['hooks']): Config['triggers'] {
  if (!hooks) return {};
  const confined = { token: [hooks.token], secret: undefined, target: `${id}:channel:general` };
  const confine = <T>(all: [string, T][]) =>
    Object.fromEntries(all.map(([name, one]) => [name, { ...one, ...confined }]));
  return {
    ...confine(Object.entries(real.triggers).filter(([, { watch }]) => !watch)),
    ...triggersSchema.parse(confine(Object.entries(hooks.triggers))),
  };
}

export function labConfig(
  { config: real, registry }: LoadedConfig,
  { dir, scriptedModelUrl, model: forced, people, like, repos = [], hooks }: LabSettings,
): Config {
  const isHarmless = (tool: UnboundTool) =>
    registry.tools.ownerOf(tool.name) === CORE && !EXTERNAL_CAPABILITIES.includes(tool.capability);
  registry.tools.all.splice(0, Infinity, ...registry.tools.all.filter(isHarmless));
  registry.commands.all.splice(
    0,
    Infinity,
    ...registry.commands.all.filter(({ name }) => registry.commands.ownerOf(name) === CORE),
  );
  for (const list of [registry.services, registry.jobs, registry.routes, ...Object.values(registry.observers)])
    list.length = 0;

  const local = registry.channels.all.filter(({ operator, serves }) => operator || serves);
  const accounts = resolveAccounts(local, {}, { env: {} }, []);
  const chat = accounts.find(isChat) as AccountConfig;
  const { settings, model } = copyChannelSettings(real, like);
  Object.assign(chat, settings);
  const labPerson = (name: string) => `${chat.platform}:${name}`;

  const confineAgent = (agent: AgentConfig): AgentConfig => ({
    ...agent,
    ...(scriptedModelUrl && { endpoint: undefined, apiKey: undefined }),
    ...(forced && { model: undefined, provider: undefined, endpoint: undefined, apiKey: undefined }),
    workspace: labWorkspace(dir, agent),
    directories: agent.directories.map(({ path }) => ({ path, writable: false })),
    // A real model writes its own commands, and nobody reads them before a test person allows them.
    sandbox: {
      ...agent.sandbox,
      network: false,
      allowedHosts: undefined,
      readable: [...agent.sandbox.readable, programsFolder(dir)],
      mode: scriptedModelUrl ? 'auto' : 'required',
    },
    toolbelt: [],
    repos,
    credentials: [],
  });
  const scripted = { api: 'openai-compatible', baseUrl: scriptedModelUrl } as const;
  const providers = [
    'scripted',
    ...KNOWN_PROVIDERS.keys(),
    ...Object.keys(real.models.providers),
    ...registry.modelProviders.all.map(({ name }) => name),
  ];
  if (scriptedModelUrl) registry.modelProviders.all.length = 0;
  const linked = Object.entries(people).map(([name, person]) => [
    `test ${name}`,
    [...(Object.values(real.people).find((all) => all.includes(person)) ?? [person]), labPerson(name)],
  ]);
  const admins = [...real.admins, labPerson('admin')];
  return {
    ...real,
    catalog: { ...real.catalog, pluginProviders: registry.catalog().pluginProviders },
    dataDir: join(dir, 'data'),
    agentsDir: join(dir, 'agents'),
    workspacesDir: join(dir, 'workspaces'),
    ownFiles: [...real.ownFiles, real.dataDir, join(dir, 'agents')],
    database: undefined,
    secretKey: undefined,
    audit: {},
    http: { host: '127.0.0.1', port: 0, tokens: [] },
    logLevel: 'warn',
    limits: { ...real.limits, messagesPerMinute: 10_000 },
    retention: undefined,
    accounts,
    connections: {},
    triggers: labTriggers(real, chat, hooks),
    repos: Object.fromEntries(repos.map((name) => [name, { url: repoFolder(dir, name) }])),
    confineAgent,
    agents: real.agents.map(confineAgent) as Config['agents'],
    admins,
    people: { ...real.people, ...Object.fromEntries(linked) },
    approvals: {
      ...real.approvals,
      approvers: [...(real.approvals.approvers ?? real.admins), labPerson('admin'), labPerson('approver')],
    },
    modelByChannel: { [chat.platform]: model && !forced ? { general: model } : {} },
    models: scriptedModelUrl
      ? {
          ...real.models,
          default: real.models.default ?? 'scripted/model',
          providers: Object.fromEntries(providers.map((name) => [name, scripted])),
        }
      : { ...real.models, ...(forced && { default: forced, fallbacks: [] }) },
    // No real key is sent to the script.
    env: {
      ...Object.fromEntries(
        Object.entries(real.env).filter(
          ([, value]) => !scriptedModelUrl || !real.secrets.includes(value?.trim() ?? ''),
        ),
      ),
      PATH: [programsFolder(dir), real.env.PATH].filter(Boolean).join(delimiter),
    },
  };
}

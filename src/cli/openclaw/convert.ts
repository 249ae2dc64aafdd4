/** OpenClaw's config as ours, and what of it could not be carried. */
import { z } from 'zod';
import type { Env } from '../../config/conform.ts';
import { unambiguousZone } from '../../config/fields.ts';
import type { ChannelDefinition } from '../../contracts/channel/definition.ts';
import { importAgents } from './agents.ts';
import { applyBindings } from './bindings.ts';
import { importPlatform } from './channels.ts';
import { ModelImport } from './models.ts';
import { importPeople, importQualified } from './people.ts';
import { Secrets } from './secrets.ts';
import { importServers } from './servers.ts';
import { type Section, Setting, tidy, unlessEmpty } from './setting.ts';

interface Installation {
  definitions: ChannelDefinition[];
  /** Whether a connection's id could be mistaken for tools that are there already. */
  isReserved(id: string): boolean;
}

const ROUTES: Record<string, string[]> = { dm: ['dm'], channel: ['origin'], both: ['origin', 'dm'] };

/** Sections that stay behind as a whole, and what takes their place. */
const INSTEAD: Record<string, string> = {
  auth: 'is about sign-ins that OpenClaw stores. Give each provider an API key',
  cron: 'is about jobs that OpenClaw stores. Ask the agent for a schedule',
  gateway: "is OpenClaw's own server. See http",
  hooks: 'is not carried. See triggers',
  plugins: "are written for OpenClaw, and don't run here",
};

function importApprovals(sections: [platform: string, section: Setting][]): Section {
  const all = sections.flatMap(([platform, section]) =>
    [section, ...section.at('accounts').items].map((account) => ({ platform, settings: account.at('execApprovals') })),
  );
  const inForce = all.filter(({ settings }) => settings.at('enabled').take(z.unknown()) !== false);
  const approvers = inForce.flatMap(({ platform, settings }) =>
    (importPeople(settings.at('approvers'), platform) ?? [])
      .filter((id) => id !== '*')
      .map((id) => `${platform}:${id}`),
  );
  const routes = inForce.flatMap(
    ({ settings }) => ROUTES[settings.at('target').take(z.enum(Object.keys(ROUTES))) ?? ''] ?? [],
  );
  return tidy({ approvers: unlessEmpty([...new Set(approvers)]), route: unlessEmpty([...new Set(routes)]) });
}

export function convert(data: Section, beside: Env, { definitions, isReserved }: Installation) {
  const root = new Setting(data);
  const notes: string[] = [];
  for (const key of ['$schema', 'meta', 'wizard']) root.at(key).pass();
  for (const [key, why] of Object.entries(INSTEAD)) root.at(key).omit(why);
  const secrets = new Secrets(root.at('env'), beside);
  const defaults = root.at('agents', 'defaults').or(root.at('agent'));
  const models = new ModelImport(root.at('models'), defaults, secrets);
  const modelSettings = models.start(root.at('memory', 'search').or(defaults.at('memorySearch')));
  const {
    ids: servers,
    rules,
    ...connections
  } = importServers(root.at('mcp', 'servers').or(root.at('mcpServers')), secrets, isReserved);
  const { agents, skillsDir } = importAgents({ root, defaults, models, secrets, servers, notes, rules });

  const theirs = root.at('channels');
  const shared = {
    groupPolicy: theirs.at('defaults', 'groupPolicy'),
    mentionPatterns: root.at('messages', 'groupChat', 'mentionPatterns'),
  };
  const chats = definitions
    .filter(({ serves, operator }) => !serves && !operator)
    .map((definition) => ({ definition, section: theirs.at(definition.platform).or(root.at(definition.platform)) }))
    .filter(
      ({ section }) => section.exists && (section.at('enabled').value !== false || section.omit('is switched off')),
    );
  const platforms = chats.map(({ definition }) => definition.platform);
  for (const other of theirs.items) {
    const isKnown = ['defaults', 'modelByChannel', ...definitions.map(({ platform }) => platform)].includes(other.key);
    if (!isKnown) other.omit('is a platform that Countersign does not have');
  }
  const channels = Object.fromEntries(
    chats.map(({ definition, section }) => [
      definition.platform,
      importPlatform(section, { definition, secrets, servers, shared }),
    ]),
  );
  applyBindings(
    root.at('bindings'),
    channels,
    agents.map(({ name }) => String(name)),
  );
  const modelByChannel = platforms.map((platform) => [
    platform,
    tidy(
      Object.fromEntries(theirs.at('modelByChannel', platform).items.map((model) => [model.key, models.name(model)])),
    ),
  ]);

  const admins = importQualified(root.at('commands', 'ownerAllowFrom'), platforms);
  const approvals = importApprovals(chats.map(({ definition, section }) => [definition.platform, section]));
  const chosenModels = modelSettings();
  if (!chosenModels.default) notes.push('No default model was carried. Set models.default.');
  if (platforms.length === 0) notes.push('No platform was carried, so only the local chat page will run.');
  else if (admins.length === 0)
    notes.push('There is no admin yet. List yourself under admins, as platform:id, or nobody can run admin commands.');
  notes.push('Whatever changes something now asks for approval first. Allow rules and levels can spare the card.');

  const search = root.at('tools', 'web', 'search');
  const isBrave = (search.at('provider').value ?? 'brave') === 'brave';
  if (isBrave) search.at('provider').pass();
  const rest = {
    braveApiKey: isBrave ? secrets.take(search.at('apiKey'), 'BRAVE_API_KEY') : undefined,
    timeZone: defaults.at('userTimezone').take(unambiguousZone),
    logLevel: root.at('logging', 'level').take(z.enum(['debug', 'info', 'warn', 'error'])),
  };
  const config = tidy({
    admins,
    approvals,
    models: chosenModels,
    agents,
    skillsDir,
    ...connections,
    gate: tidy({ rulePresets: ['default'], rules: unlessEmpty(rules) }),
    channels: { ...tidy({ modelByChannel: tidy(Object.fromEntries(modelByChannel)) }), ...channels },
    ...rest,
  });
  return { config, variables: secrets.variables, omissions: root.omissions, notes };
}

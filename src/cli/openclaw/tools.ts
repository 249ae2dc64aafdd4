/** OpenClaw's tool policy, as grants of ours. */
import { z } from 'zod';
import { matchesAny, matchesGlob } from '../../lib/glob.ts';
import { Setting, tidy } from './setting.ts';

/** Its tools that have a counterpart here, each with the other names and the groups that stand for it. */
const TOOLS = [
  { names: 'read group:fs', profiles: 'coding', ours: 'read_file list_dir grep search_files' },
  { names: 'write group:fs', profiles: 'coding', ours: 'write_file' },
  { names: 'edit group:fs', profiles: 'coding', ours: 'edit_file' },
  { names: 'exec bash group:runtime', profiles: 'coding', ours: 'bash' },
  { names: 'web_search group:web group:openclaw', profiles: 'coding', ours: 'web_search' },
  { names: 'web_fetch group:web group:openclaw', profiles: 'coding', ours: 'fetch_url' },
  { names: 'message group:messaging group:openclaw', profiles: 'messaging', ours: 'message' },
  { names: 'cron automations group:automation group:openclaw', profiles: 'coding', ours: 'schedule' },
  { names: 'sessions_spawn group:sessions group:openclaw', profiles: 'coding messaging', ours: 'delegate' },
  { names: 'image_generate group:media group:openclaw', profiles: 'coding', ours: 'image_generate' },
  { names: 'ask_user group:agents group:openclaw', profiles: 'coding messaging', ours: 'ask_user' },
  { names: 'memory_search group:memory group:openclaw', profiles: 'coding', ours: 'recall remember forget' },
  { names: 'lobster group:plugins', profiles: '', ours: 'workflow' },
].map(({ names, profiles, ours }) => ({
  names: names.split(' '),
  profiles: profiles.split(' '),
  ours: ours.split(' '),
}));

type TheirTool = (typeof TOOLS)[number];

const patterns = z.array(z.string());
const isNamed = (list: string[], { names }: TheirTool): boolean =>
  list.some((pattern) => names.some((name) => matchesGlob(pattern.toLowerCase(), name)));

/** Our ids of their MCP servers, by their names. */
export type ServerIds = Map<string, string>;

const serverTools = (servers: ServerIds): TheirTool[] =>
  [...servers].map(([name, id]) => ({
    names: [`${name.toLowerCase()}__*`, 'bundle-mcp', 'group:plugins'],
    profiles: ['coding', 'messaging'],
    ours: [`${id}_*`],
  }));

/** Those of `list` that name some tools of a server, which there are `server__tool`. A `*` may span the `__`. */
const singleTools = (list: string[], servers: ServerIds): string[] =>
  [...servers].flatMap(([name, id]) =>
    list.flatMap((one) => {
      const [, server, tool] = /^(.*?)__(.+)$/.exec(one) ?? /^([^*]*\*)(.+)$/.exec(one) ?? [];
      const spellings = [name, name.replace(/[^\w-]/g, '-')].map((spelling) => spelling.toLowerCase());
      if (!server || !spellings.some((spelling) => matchesGlob(server.toLowerCase(), spelling))) return [];
      return `${id}_${one.includes('__') ? '' : '*'}${tool}`;
    }),
  );

function readPolicy(policy: Setting) {
  const list = (key: string, whenUnreadable?: string[]) => {
    const setting = policy.at(key);
    return setting.take(patterns) ?? (setting.exists ? whenUnreadable : undefined);
  };
  const [allow, alsoAllow = [], deny = []] = [list('allow', ['none']), list('alsoAllow'), list('deny', ['*'])];
  return { allow: allow?.length ? [...allow, ...alsoAllow] : undefined, alsoAllow, deny };
}

/** A channel's `tools`: what all of these policies leave. */
export function importToolFilter(policies: Setting[], servers: ServerIds) {
  const read = policies.filter(({ exists }) => exists).map(readPolicy);
  if (read.length === 0) return undefined;
  const ours = (list: string[]) => [
    ...new Set([
      ...[...TOOLS, ...serverTools(servers)].filter((tool) => isNamed(list, tool)).flatMap((tool) => tool.ours),
      ...singleTools(list, servers),
    ]),
  ];
  const [first, ...others] = read.flatMap(({ allow }) => (allow ? [ours(allow)] : []));
  const deny = read.flatMap((policy) => policy.deny);
  return tidy({
    allow: first?.filter((name) => others.every((list) => matchesAny(list, name))),
    deny: deny.length > 0 ? ours(deny) : undefined,
  });
}

export const FOR_ALL = 'limits tools only for some people or models there, and for all here';

/** The policies that hold for some senders, DMs or models only. None can be told apart here, so each binds everybody. */
export function partialPolicies(layers: Setting[], channels: Setting): Setting[] {
  const chats = channels.items
    .flatMap((platform) => [platform, ...platform.at('accounts').items])
    .flatMap((account) => account.at('direct').items);
  return [
    ...layers.flatMap((layer) => layer.at('byProvider').items),
    ...[...layers, ...chats].flatMap((owner) => owner.at('toolsBySender').items),
    ...chats.map((chat) => chat.at('tools')),
  ].filter((policy) => ['profile', 'allow', 'deny'].some((key) => policy.at(key).exists));
}

/** What OpenClaw leaves to an agent in a sandbox, unless `tools.sandbox.tools` says otherwise. */
const IN_SANDBOX = ['exec', 'read', 'write', 'edit', 'sessions_spawn'];

export function sandboxPolicy(layers: Setting[]): Setting {
  const [allow, alsoAllow, deny] = ['allow', 'alsoAllow', 'deny'].map((key) => {
    const given = layers.map((layer) => layer.at('sandbox', 'tools', key)).findLast(({ exists }) => exists);
    given?.pass();
    return given?.value;
  });
  return new Setting({ allow: allow ?? IN_SANDBOX, alsoAllow, deny });
}

/** What an agent is granted. `layers` are the global policy and its own, and like `limits` each can only take away. */
export function importGrants(layers: Setting[], limits: Setting[], servers: ServerIds) {
  const own = layers.map(readPolicy);
  const policies = [...own, ...limits.map(readPolicy)];
  const limitingProfiles = limits.flatMap((limit) => limit.at('profile').take(z.string()) ?? []);
  const profiles = layers.map((layer) => layer.at('profile').take(z.string()));
  const profile = profiles.findLast(Boolean) ?? 'full';
  const added = own.flatMap(({ alsoAllow }) => alsoAllow);
  const isSwitchedOff = (...keys: string[]) => layers.some((layer) => layer.at(...keys).take(z.boolean()) === false);
  const execModes = layers.flatMap((layer) => ['mode', 'security'].map((key) => layer.at('exec', key)));
  const denials = execModes.filter(({ value }) => value === 'deny');
  for (const mode of execModes) mode.omit('is left to the gate: a command asks, unless an allow rule lists it');
  for (const mode of denials) mode.pass();
  const off = [
    denials.length > 0 && 'exec',
    isSwitchedOff('web', 'search', 'enabled') && 'web_search',
    isSwitchedOff('web', 'fetch', 'enabled') && 'web_fetch',
  ];

  // A tool in no profile is a plugin's, which is there only where a list names it.
  const isInProfile = (tool: TheirTool) =>
    tool.profiles[0] === ''
      ? own.some(({ allow }) => allow?.includes(tool.names[0] ?? ''))
      : profile === 'full' || tool.profiles.includes(profile);
  const isGranted = (tool: TheirTool) =>
    (isInProfile(tool) || isNamed(added, tool)) &&
    limitingProfiles.every((name) => name === 'full' || tool.profiles.includes(name)) &&
    !off.includes(tool.names[0] ?? '') &&
    policies.every(({ allow, deny }) => (!allow || isNamed(allow, tool)) && !isNamed(deny, tool));
  const granted = (tools: TheirTool[]) => tools.filter(isGranted).flatMap(({ ours }) => ours);
  const builtIn = granted(TOOLS);
  return {
    localTools: builtIn.filter((name) => !['recall', 'remember', 'forget'].includes(name)),
    hasMemory: builtIn.includes('recall'),
    toolbelt: granted(serverTools(servers)).map((pattern) => pattern.slice(0, -'_*'.length)),
    /** Tools of a granted server that it must not call. */
    blocked: singleTools(
      policies.flatMap(({ deny }) => deny),
      servers,
    ),
  };
}

/** OpenClaw's tool policy, as grants of ours. */
import { z } from 'zod';
import { matchesAny } from '../../lib/glob.ts';
import { type Section, type Setting, tidy } from './setting.ts';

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

const patterns = z.array(z.string().toLowerCase());
const isNamed = (list: string[], { names }: TheirTool): boolean => names.some((name) => matchesAny(list, name));

/** Our ids of their MCP servers, by their names. */
export type ServerIds = Map<string, string>;

const serverTools = (servers: ServerIds): TheirTool[] =>
  [...servers].map(([name, id]) => ({
    names: [`${name.toLowerCase()}__*`, 'bundle-mcp', 'group:plugins'],
    profiles: ['coding', 'messaging'],
    ours: [`${id}_*`],
  }));

/** Those of `list` that name single tools of a server, which there are `server__tool`. */
const singleTools = (list: string[], servers: ServerIds): string[] =>
  [...servers].flatMap(([name, id]) =>
    list.flatMap((one) => (one.startsWith(`${name.toLowerCase()}__`) ? `${id}_${one.slice(name.length + 2)}` : [])),
  );

function readPolicy(policy: Setting) {
  const list = (key: string, whenUnreadable?: string[]) => {
    const setting = policy.at(key);
    return setting.take(patterns) ?? (setting.exists ? whenUnreadable : undefined);
  };
  const [allow, alsoAllow = [], deny = []] = [list('allow', ['none']), list('alsoAllow'), list('deny', ['*'])];
  return { allow: allow?.length ? [...allow, ...alsoAllow] : undefined, alsoAllow, deny };
}

/** A channel's `tools`. */
export function importToolFilter(policy: Setting, servers: ServerIds): Section | undefined {
  if (!policy.exists) return undefined;
  const { allow, deny } = readPolicy(policy);
  const ours = (list: string[]) => [
    ...new Set([
      ...[...TOOLS, ...serverTools(servers)].filter((tool) => isNamed(list, tool)).flatMap((tool) => tool.ours),
      ...singleTools(list, servers),
    ]),
  ];
  return tidy({ allow: allow && ours(allow), deny: deny.length > 0 ? ours(deny) : undefined });
}

/** What an agent is granted. `layers` are the global policy and its own, and each can only take away. */
export function importGrants(layers: Setting[], servers: ServerIds) {
  const policies = layers.map(readPolicy);
  const profiles = layers.map((layer) => layer.at('profile').take(z.string()));
  const profile = profiles.findLast(Boolean) ?? 'full';
  const added = policies.flatMap(({ alsoAllow }) => alsoAllow);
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
      ? policies.some(({ allow }) => allow?.includes(tool.names[0] ?? ''))
      : profile === 'full' || tool.profiles.includes(profile);
  const isGranted = (tool: TheirTool) =>
    (isInProfile(tool) || isNamed(added, tool)) &&
    !off.includes(tool.names[0] ?? '') &&
    policies.every(({ allow, deny }) => (!allow || isNamed(allow, tool)) && !isNamed(deny, tool));
  const granted = (tools: TheirTool[]) => tools.filter(isGranted).flatMap(({ ours }) => ours);
  const own = granted(TOOLS);
  return {
    localTools: own.filter((name) => !['recall', 'remember', 'forget'].includes(name)),
    hasMemory: own.includes('recall'),
    toolbelt: granted(serverTools(servers)).map((pattern) => pattern.slice(0, -'_*'.length)),
    /** Tools of a granted server that it must not call. */
    blocked: singleTools(
      policies.flatMap(({ deny }) => deny),
      servers,
    ),
  };
}

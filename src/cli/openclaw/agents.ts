import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { agentSchema } from '../../config/agent.ts';
import { expandHome } from '../../lib/paths.ts';
import type { ModelImport } from './models.ts';
import { literal, type Secrets } from './secrets.ts';
import { type Section, Setting, tidy, unlessEmpty } from './setting.ts';
import { FOR_ALL, importGrants, partialPolicies, type ServerIds, sandboxPolicy } from './tools.ts';

interface Context {
  root: Setting;
  defaults: Setting;
  models: ModelImport;
  secrets: Secrets;
  servers: ServerIds;
  /** Receives what the reader should know. */
  notes: string[];
  /** Receives the rules that stand in for a deny list. */
  rules: Section[];
}

const PERSONA_FILES = ['SOUL.md', 'IDENTITY.md', 'USER.md', 'TOOLS.md', 'MEMORY.md', 'HEARTBEAT.md'];
const names = z.array(z.string());

const existsIn = (workspace: string, name: string): boolean => existsSync(join(expandHome(workspace), name));

/** The default comes first. */
function entriesOf(agents: Setting): { id: string; entry: Setting }[] {
  const entries = [...agents.at('entries').items, ...agents.at('list').items].flatMap((entry) => {
    const id = agentSchema.shape.name.safeParse(entry.at('id').value ?? entry.key).data;
    entry.at('id').pass();
    return id
      ? { id, entry, isDefault: entry.at('default').take(z.boolean()) }
      : (entry.omit('has an id that is no name here') ?? []);
  });
  if (entries.length === 0) return [{ id: 'main', entry: new Setting({}) }];
  return entries.toSorted((a, b) => Number(Boolean(b.isDefault)) - Number(Boolean(a.isDefault)));
}

/** `hidesWorkspace` is for an agent that works in a folder of its sandbox. */
function importSandbox(own: Setting, shared: Setting): { settings?: Section; hidesWorkspace?: boolean } {
  const [mode, access] = ['mode', 'workspaceAccess'].map((key) => own.at(key).or(shared.at(key))) as [Setting, Setting];
  if (mode.value === 'off')
    mode.omit('is not carried: commands are sandboxed wherever they can be, unless sandbox.mode is "off"');
  if (!mode.exists || mode.value === 'off') return {};
  mode.pass();
  const level = access.value === 'ro' ? 'read' : undefined;
  access.pass();
  return { settings: { sandbox: { mode: 'required' }, level }, hidesWorkspace: !level && access.value !== 'rw' };
}

function importAgent(id: string, entry: Setting, isFirst: boolean, context: Context): Section {
  const { root, defaults, models, secrets, servers, notes, rules } = context;
  const identity = entry.at('identity').or(isFirst ? root.at('identity') : entry.at('identity'));
  const persona = ['name', 'theme'].flatMap((key) => identity.at(key).take(z.string()) || []);
  const { primary, fallbacks } = models.choice(entry.at('model'), entry.at('thinkingDefault'));
  const { settings: sandbox, hidesWorkspace } = importSandbox(entry.at('sandbox'), defaults.at('sandbox'));
  const workspace = entry.at('workspace').or(isFirst ? defaults.at('workspace') : entry.at('workspace'));
  const folder = hidesWorkspace
    ? workspace.omit("is kept from the agent's tools there, by sandbox.workspaceAccess")
    : workspace.take(z.string());
  if (!folder) notes.push(`Agent ${id} gets a new, empty workspace. Copy its AGENTS.md there, if it has one.`);
  const layers = [root.at('tools'), entry.at('tools')];
  const partial = partialPolicies(layers, root.at('channels'));
  const limits = sandbox ? [...partial, sandboxPolicy(layers)] : partial;
  const { localTools, hasMemory, toolbelt, blocked } = importGrants(layers, limits, servers);
  for (const policy of partial) policy.omit(FOR_ALL);
  if (blocked.length > 0) rules.push({ when: { agent: id, tool: blocked }, then: 'block' });
  const unread = folder ? PERSONA_FILES.filter((name) => existsIn(folder, name)) : [];
  if (unread.length > 0)
    notes.push(
      `Agent ${id} reads AGENTS.md in its workspace, and not ${unread.join(', ')}. Move what it needs into its systemPrompt.`,
    );
  const delegates = entry.at('subagents', 'allowAgents').or(defaults.at('subagents', 'allowAgents')).take(names);
  const skills = entry.at('skills').or(defaults.at('skills')).take(names) ?? ['*'];
  return tidy({
    name: id,
    description: entry.at('name').take(z.string().max(500).transform(literal)),
    systemPrompt: persona.length > 0 ? `You are ${persona.join(': ')}.` : undefined,
    icon: identity.at('emoji').take(agentSchema.shape.icon),
    model: primary,
    // There an agent with a model of its own has only the fallbacks that it lists.
    fallbacks: primary ? (fallbacks ?? []) : undefined,
    workspace: folder ? secrets.follow(folder) : `./workspaces/${id}`,
    localTools,
    toolbelt: unlessEmpty(toolbelt),
    delegates: localTools.includes('delegate') ? (delegates ?? [id]) : undefined,
    skills: unlessEmpty(skills),
    memoryEnabled: hasMemory || undefined,
    ...sandbox,
  });
}

export function importAgents(context: Context): { agents: Section[]; skillsDir?: string } {
  const agents = entriesOf(context.root.at('agents')).map(({ id, entry }, index) =>
    importAgent(id, entry, index === 0, context),
  );
  const workspace = String(agents[0]?.workspace);
  if (agents.length > 1)
    context.notes.push(
      'In a DM or the local chat, whoever is heard can address any agent by its name, and so use its tools.',
    );
  return { agents, skillsDir: existsIn(workspace, 'skills') ? join(workspace, 'skills') : undefined };
}

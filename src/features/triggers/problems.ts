import { channelConfig, hasThreadsUnderMessages } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { NO_SECRET, type Problem } from '../../config/conform.ts';
import { listTriggers, possibleSpaces, resolveTarget, type Trigger } from '../../config/triggers.ts';
import { isAutomation, personOfTrigger, splitPerson } from '../../contracts/people.ts';
import { findChannelRefusal } from '../../core/accounts/access.ts';
import { isChannelName } from '../../core/accounts/names.ts';
import { type Agents, isAvailable } from '../../core/agents/agents.ts';
import { listedInConfig, type PeopleList } from '../../core/people/listed.ts';
import { findRefusal } from '../../gate/access.ts';
import { Roster } from '../../gate/roster.ts';
import { buildScopes } from '../../gate/scopes.ts';
import type { Current } from '../../lib/current.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import { didYouMean } from '../../lib/suggest.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import { workflowTool } from '../workflows/tool.ts';

const MIN_SECRET = 16;

/** Without the secrets, an account that only the environment gives is not known. */
export function* triggerProblems(config: Config, withoutSecrets: boolean): Iterable<Problem> {
  for (const trigger of listTriggers(config)) {
    const at = ['triggers', trigger.name];
    const { account, wanted, channel, thread } = resolveTarget(config.accounts, trigger);
    const ofTarget = (message: string) => ({ path: [...at, 'target'], message });
    if (!account) {
      if (!withoutSecrets) yield ofTarget(`names ${wanted}, which is not set up. Add it under channels.`);
    } else if (isChannelName(account, channel)) {
      yield ofTarget("must give the channel's id, not its name.");
    } else if (thread && hasThreadsUnderMessages(account)) {
      yield ofTarget(`has a topic, and ${account.platform} has none. Give the channel alone.`);
    } else if (!trigger.watch && possibleSpaces(account, channel).length > 1) {
      yield ofTarget(`could be in several of ${account.definition.spacesKey}. List the channel's id under its own.`);
    }
    const own = [...(trigger.token ?? []), ...(trigger.secret ?? [])].filter((one) => one !== NO_SECRET);
    if (config.http.tokens.some(({ token }) => own.includes(token)))
      yield {
        path: at,
        message: 'shares its token with http.tokens, which would open the API to its sender. Give it its own.',
      };
  }

  const lists: PeopleList[] = [
    ...[...listedInConfig(config)].filter(([path]) => ['admins', 'approvals'].includes(String(path[0]))),
    ...Object.entries(config.people).map(([name, accounts]): PeopleList => [['people', name], accounts]),
    ...config.http.tokens.map(
      ({ person }, index): PeopleList => [['http', 'tokens', index, 'person'], person ? [person] : []],
    ),
  ];
  for (const [path, entries] of lists) {
    const nobody = entries?.find(isAutomation);
    if (nobody)
      yield { path, message: `holds a ${splitPerson(nobody).platform}, which is nobody and can't approve. Remove it.` };
  }
}

interface Dependencies {
  config: Current<Config>;
  agents: Agents;
  workflows: FileCollection<Workflow>;
}

/** They are not errors, since an agent's or a workflow's file may be about to arrive. */
export function* triggerWarnings(deps: Dependencies): Iterable<string> {
  for (const trigger of listTriggers(deps.config.current))
    for (const warning of warningsOf(deps, trigger)) yield `Trigger ${trigger.name} ${warning}`;
}

function* warningsOf(
  { config: { current: config }, agents, workflows }: Dependencies,
  trigger: Trigger,
): Iterable<string> {
  const missing = (kind: string, name: string, all: readonly { name: string }[]) =>
    `names "${name}", and there is no such ${kind}.${didYouMean(
      name,
      all.map((one) => one.name),
    )}`;
  if ((trigger.token ?? trigger.secret)?.some(({ length }) => length < MIN_SECRET))
    yield `has a token or secret of fewer than ${MIN_SECRET} characters. Make one with: openssl rand -hex 32`;
  const agent = trigger.agent ? agents.find(trigger.agent) : undefined;
  if (trigger.agent && !agent) yield missing('agent', trigger.agent, agents.all);

  const workflow = workflows.all.find(({ name }) => name === trigger.workflow);
  if (trigger.workflow && !workflow) yield missing('workflow', trigger.workflow, workflows.all);
  const given = Object.keys(trigger.args ?? {});
  for (const name of given)
    if (workflow && !Object.hasOwn(workflow.args, name)) yield `gives "${name}", which ${workflow.name} does not take.`;
  for (const [name, arg] of Object.entries(workflow?.args ?? {}))
    if ((arg.default ?? null) === null && !given.includes(name))
      yield `lacks "${name}" in its args, which the workflow needs.`;

  const { account, channel } = resolveTarget(config.accounts, trigger);
  // A channel that the config knows by name can't be recognised without asking the platform.
  const sections = account
    ? [account.channels, ...Object.values(account.spaces).map(({ channels }) => channels ?? {})]
    : [];
  if (!account || sections.flatMap(Object.keys).some((key) => isChannelName(account, key))) return;
  const room = { id: channel, space: possibleSpaces(account, channel)[0], isDirect: false };
  const closed = findChannelRefusal(account, room);
  if (closed) yield `posts where people's replies are ignored: ${closed}.`;
  const requester = { account, channel: room, person: personOfTrigger(trigger.name), roster: new Roster(config) };
  if (agent && !isAvailable(agent, requester)) yield `names agent ${agent.name}, which does not work in its target.`;
  const starter = agent ?? agents.find(channelConfig(account, room).agent ?? agents.default.name);
  const refusal =
    workflow && starter && findRefusal(workflowTool, buildScopes(config, { ...requester, agent: starter }));
  if (refusal) yield `can't start its workflow: ${refusal.reason}.`;
}

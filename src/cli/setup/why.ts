/** Answers as the inbox would, with the same functions, and changes nothing. */

import { hasThreadsUnderMessages } from '../../config/channels.ts';
import type { Conversation, InboundMessage } from '../../contracts/channel/adapter.ts';
import { splitPerson } from '../../contracts/people.ts';
import { checkAccess } from '../../core/accounts/access.ts';
import type { Account } from '../../core/accounts/account.ts';
import { applyNames, isChannelName } from '../../core/accounts/names.ts';
import { findRoom } from '../../core/accounts/rooms.ts';
import { isAvailable } from '../../core/agents/agents.ts';
import { routeToAgent } from '../../core/agents/route.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { isPaired } from '../../core/people/pairing.ts';
import type { RunIdentity } from '../../core/runs/types.ts';
import { chooseModel, NO_MODEL, resolveChain } from '../../core/sessions/choice.ts';
import { findSession, sessionOf } from '../../core/sessions/sessions.ts';
import { isGrantable } from '../../core/tools/tool.ts';
import { isAside } from '../../features/inbox/asides.ts';
import { buildOrigin } from '../../features/inbox/origin.ts';
import { findDirectChannel } from '../../features/policy/setting.ts';
import { findRefusal } from '../../gate/access.ts';
import type { RequestContext } from '../../gate/requester.ts';
import { buildScopes } from '../../gate/scopes.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import type { Engine } from '../../server/engine.ts';
import type { Db } from '../../store/store.ts';

export interface AccessQuery {
  person: string;
  /** An id, `#name` or `dm`. */
  channel: string;
  thread?: string;
  space?: string;
  role?: string[];
  mention: boolean;
  external?: boolean;
  text?: string;
}

async function resolveConversation(
  db: Db,
  { config, adapter }: Account,
  { person, channel, thread, space }: AccessQuery,
): Promise<Conversation> {
  if (channel.toLowerCase() === 'dm')
    return { kind: 'direct', channel: await findDirectChannel(db, config.id, person), thread };
  if (config.definition.spacesKey && !space) throw new UserError('Give the id of its server too, with --space.');
  const id = isChannelName(config, channel)
    ? await adapter.resolveName?.('channel', channel.replace(/^#/, ''))
    : channel;
  if (!id)
    throw new UserError(`${config.id} has no single channel named "${channel}" that the bot can see. Use its id.`);
  return { kind: 'channel', channel: id, thread, space };
}

export async function explainAccess(
  engine: Engine,
  account: Account,
  query: AccessQuery,
): Promise<[label: string, text: string][]> {
  const {
    config,
    store: { db },
    agents,
    models,
  } = engine;
  const { person, text = '' } = query;
  const unreachable = (error: unknown) =>
    Promise.reject(
      error instanceof UserError
        ? error
        : new UserError(`The names in the config could not be looked up: ${messageOf(error)}`),
    );
  const notes = await applyNames(config, account).catch(unreachable);
  const conversation = await resolveConversation(db, account, query).catch(unreachable);
  const room = await findRoom(engine, account, conversation).catch(unreachable);
  const roster = await loadRoster(db, config.current);
  const sender = { id: splitPerson(person).id, roles: query.role, isExternal: query.external };
  const event: InboundMessage = {
    type: 'message',
    id: '',
    conversation,
    sender,
    text,
    files: [],
    mentionsBot: query.mention,
    repliesToBot: false,
    newThread: hasThreadsUnderMessages(account.config) ? 'new' : undefined,
  };
  const origin = buildOrigin(account.config, event, room);
  const key = sessionOf(account.config.id, room, origin.conversation.thread);
  const joined = conversation.thread !== undefined && (await findSession(db, key)) !== undefined;
  const admission = checkAccess({
    event,
    account: account.config,
    room,
    roster,
    joined,
    paired: await isPaired(db, account.config.id, person),
  });
  const at = account.config.path.join('.');
  const rows: [string, string][] = notes.map((note) => ['Note', note]);
  if (admission.outcome === 'refuse') return [['Answered', `No: ${admission.reason} (under ${at}).`], ...rows];
  if (admission.outcome === 'pair')
    return [
      [
        'Answered',
        'Only with a pairing code. Let them in with "npx countersign pairing approve CODE", or list them in allowFrom.',
      ],
      ...rows,
    ];
  if (admission.outcome === 'unaddressed')
    return [
      ['Answered', `No: the bot is not mentioned, has not joined this thread, and requireMention is on (under ${at}).`],
      ...rows,
    ];

  if (admission.outcome === 'admit' && admission.overheard && (await isAside(db, account, key, event)))
    return [
      ['Answered', `No: only mentions are answered here, by /quiet or thread.requireMention (under ${at}).`],
      ...rows,
    ];

  const requester = { account: account.config, channel: room, person, roster };
  const agentRoute = await routeToAgent(db, agents, requester, key, text);
  const { agent } = agentRoute;
  if (!agent) return [['Answered', `Only with an error: this channel has no agent, as ${agentRoute.why}.`], ...rows];
  const chooser = {
    config,
    models,
    agent,
    origin,
    override: (await findSession(db, agentRoute.session))?.model,
  };
  const choice = chooseModel(chooser);
  const chain = choice && resolveChain(chooser, choice);
  const policy = room.isDirect
    ? `dmPolicy is "${account.config.dmPolicy}"`
    : `groupPolicy is "${account.config.groupPolicy}"`;
  const identity = { agent: agent.name, root: agentRoute.session, origin, requester: person };
  const others = agents.all.filter((other) => other !== agent && isAvailable(other, requester)).map(({ name }) => name);
  return [
    ['Answered', `Yes: ${policy}, and admits ${person}${roster.isAdmin(person) ? ', an admin,' : ''} here.`],
    [
      'Agent',
      `${agent.name}, ${agentRoute.why}${others.length > 0 ? `. They can also address ${others.join(', ')}` : ''}`,
    ],
    ['Model', !chain ? NO_MODEL : 'problem' in chain ? chain.problem : `${chain[0].name}, ${choice.why}`],
    ...(await toolRows(engine, identity, { ...requester, agent })),
    ...rows,
  ];
}

/** Asks the gate about each tool's mildest call, with no arguments. */
async function toolRows(engine: Engine, identity: RunIdentity, requestContext: RequestContext) {
  const { config, store, policy, evaluator } = engine;
  const scopes = buildScopes(config.current, requestContext);
  const all = await evaluator.loadTools(store.db, identity.requester);
  const offered = evaluator.offered(requestContext);
  const names = { allow: [] as string[], ask: [] as string[] };
  const refused = new Map<string, string[]>();
  for (const tool of offered) {
    const call = { tool: tool.name, args: '{}', source: 'model', edit: null } as const;
    const imagined = { tool: { ...tool, traitsFor: undefined, assess: undefined, grant: undefined } };
    const { decision } = await evaluator.evaluate(store.db, identity, call, { isPartial: true, imagined });
    const { verdict, reason } = decision;
    const isRuled = policy.current.rules
      .concerning(tool)
      .some(({ shadow, when }) => !shadow && (when.args || when.command || when.has));
    const remark = tool.traitsFor && verdict === 'allow' ? ' (some calls ask)' : '';
    if (verdict === 'refuse') refused.set(reason, [...(refused.get(reason) ?? []), tool.name]);
    else names[verdict].push(`${tool.name}${remark}${isRuled ? '*' : ''}`);
  }
  // What the agent itself lacks is of no interest. What it has, and this person here doesn't get, is.
  const own = scopes.filter(({ isAgent }) => isAgent);
  const withheld = all.filter(
    (tool) => isGrantable(tool) && !offered.some(({ name }) => name === tool.name) && !findRefusal(tool, own),
  );
  const rows: [string, string][] = [
    ['Run freely', names.allow.join(', ') || 'none'],
    ['Ask first', names.ask.join(', ') || 'none'],
  ];
  if ([...names.allow, ...names.ask].some((name) => name.endsWith('*')))
    rows.push(['Rules', 'Those with * depend on their arguments too: see "npx countersign policy explain"']);
  for (const [reason, tools] of refused) rows.push(['Refused', `${tools.join(', ')}: ${reason}`]);
  for (const tool of withheld)
    rows.push(['Withheld', findRefusal(tool, scopes)?.reason ?? `${tool.name} lacks its program, key or setting`]);
  return rows;
}

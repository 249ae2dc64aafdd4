import type { Config } from '../../config/config.ts';
import type { Agents } from '../../core/agents/agents.ts';
import { requireAgent } from '../../core/agents/route.ts';
import { deleteGrantsInSession } from '../../core/approvals/grants.ts';
import { cutShort } from '../../core/delivery/overflow.ts';
import type { Models } from '../../core/models/models.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import { pausedBy } from '../../core/policy/gate-state.ts';
import type { LivePolicy } from '../../core/policy/live.ts';
import { skipResults } from '../../core/runs/calls.ts';
import { liveRuns } from '../../core/runs/runs.ts';
import type { StopDependencies } from '../../core/runs/stop.ts';
import { stopRun } from '../../core/runs/stop.ts';
import { postsToChat, type Run } from '../../core/runs/types.ts';
import { chooseModel, NO_MODEL, resolveChain } from '../../core/sessions/choice.ts';
import { loadSession, updateSession } from '../../core/sessions/sessions.ts';
import { setTranscriptAside } from '../../core/sessions/transcript.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { clip, code, plural } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { Destination } from '../../store/shapes/delivery.ts';
import { type Command, type CommandRequest, isOutsideThreads, requestContextOf } from './command.ts';

interface ModelDependencies {
  config: Current<Config>;
  models: Models;
}

async function describeModel({
  tx,
  config,
  models,
  origin,
  session,
  agentRoute,
}: CommandRequest<ModelDependencies>): Promise<string> {
  const override = (await loadSession(tx.db, session)).model;
  const chooser = { config, models, agent: requireAgent(agentRoute), origin, override };
  const choice = chooseModel(chooser);
  if (!choice) return NO_MODEL;
  const chain = resolveChain(chooser, choice);
  if ('problem' in chain) return `${code(choice.model)}, ${choice.why}, can't be used. ${chain.problem}`;
  const [{ name }, ...others] = chain;
  const alias = name.endsWith(`/${choice.model}`) || name === choice.model ? '' : ` (alias ${code(choice.model)})`;
  const fallbacks = others.length > 0 ? `. Falls back on ${others.map((other) => code(other.name)).join(', ')}` : '';
  return `${code(name)}${alias}, ${choice.why}${fallbacks}`;
}

function requireThread({ origin }: CommandRequest, command: string): void {
  if (isOutsideThreads(origin)) {
    throw new UserError(
      `Here each thread is its own conversation. Mention me with \`${command}\` in the thread that you mean.`,
    );
  }
}

async function stopAll(request: CommandRequest<StopDependencies>, runs: Run[]): Promise<void> {
  for (const run of runs) await stopRun(request.tx, request, run, request.person);
}

export const statusCommand: Command<
  ModelDependencies & { agents: Agents; evaluator: PolicyEvaluator; policy: LivePolicy }
> = {
  name: 'status',
  summary: 'which agent, model and tools apply here, and why',
  async run(request) {
    const { tx, agents, evaluator, policy, agentRoute, requester, session, person, roster } = request;
    const pauser = await pausedBy(tx.db);
    const taint = policy.current.taint ? fromJson((await loadSession(tx.db, session)).taint) : [];
    const requestContext = requestContextOf(request);
    const tools = evaluator.offered(requestContext);
    const live = await liveRuns(tx.db, session);
    const [runs, flows] = [live.filter(postsToChat), live.filter(({ kind }) => kind === 'flow')];
    const work = [
      ['running', 'running'],
      ['queued', 'queued'],
      ['waiting', 'waiting for approval'],
    ].flatMap(([status, label]) => {
      const count = runs.filter((run) => run.status === status).length;
      return count > 0 ? `${count} ${label}` : [];
    });
    return [
      `- **Agent:** ${code(requestContext.agent.name)}${agents.availableTo(requester).length > 1 ? `, ${agentRoute.why}` : ''}`,
      `- **Model:** ${await describeModel(request)}`,
      `- **Tools:** ${tools.map(({ name }) => code(name)).join(', ') || 'none. An admin grants them with `localTools`.'}`,
      `- **Rules:** ${policy.current.rules.all.length}${policy.problem ? ', the last good ones, because a rule file is broken' : ''}`,
      ...(pauser ? [`- **Paused** by ${code(pauser)}: nothing is changed until an admin sends \`/resume\``] : []),
      ...(taint.length > 0 ? [`- **Sensitive data read here:** ${taint.join(', ')}`] : []),
      `- **Work here:** ${work.join(', ') || 'none'}`,
      ...(flows.length > 0 ? [`- **Flows:** ${flows.length} unfinished. \`/flows\` lists them`] : []),
      `- **You:** ${code(person)}${roster.isAdmin(person) ? ', an admin' : ''}`,
    ].join('\n');
  },
};

export const modelCommand: Command<ModelDependencies & { audit: Audit }> = {
  name: 'model',
  usage: '[NAME | default]',
  summary: 'show or choose the model of this conversation',
  async run(request, name) {
    const { tx, config, models, audit, session, person } = request;
    if (!name) {
      const aliases = Object.keys(config.current.models.aliases).map(code);
      const choices = aliases.length > 0 ? `, or an alias: ${aliases.join(', ')}` : '';
      return `**Model:** ${await describeModel(request)}\n\nChoose another with \`/model provider/model\`${choices}.`;
    }
    requireThread(request, '/model');
    const model = ['default', 'reset'].includes(name.toLowerCase()) ? null : clip(name, 300);
    const resolved = model === null ? undefined : models.names.resolve(model);
    if (resolved && 'problem' in resolved) throw new UserError(resolved.problem);
    await updateSession(tx.db, session, { model });
    await audit.record(tx, 'session.model', person, { session, model });
    return `**Model:** ${await describeModel(request)}`;
  },
};

export const newCommand: Command<StopDependencies> = {
  name: 'new',
  summary: 'stop the work here, and forget this conversation',
  async run(request) {
    const { tx, audit, session, person } = request;
    requireThread(request, '/new');
    await stopAll(request, await liveRuns(tx.db, session));
    await setTranscriptAside(tx.db, session);
    await skipResults(tx.db, session);
    await updateSession(tx.db, session, { model: null, agent: null, taint: toJson([]) });
    await deleteGrantsInSession(tx.db, session);
    await audit.record(tx, 'session.reset', person, { session });
    return 'Started afresh. Earlier messages, grants and the choice of model no longer apply here.';
  },
};

export const stopCommand: Command<StopDependencies> = {
  name: 'stop',
  summary: 'stop the work here, and cancel its approvals',
  urgent: true,
  async run(request) {
    const { tx, account, outbox, origin, session, person } = request;
    const { kind, channel } = origin.conversation;
    let runs = await liveRuns(tx.db, session);
    // Said to the channel rather than in a thread, it means the sender's own work anywhere in the channel.
    const isChannelWide = kind !== 'direct' && !(origin.message ?? origin.conversation).thread;
    if (isChannelWide) {
      const everywhere = await liveRuns(tx.db, { account: origin.account, channel });
      runs = everywhere.filter((run) => run.session === session || run.requester === person);
    }
    await stopAll(request, runs);
    const isOwn = (to: Destination) =>
      'address' in to && to.address.channel === channel && to.reader?.id === origin.sender.id;
    const cut = await cutShort(tx, outbox, account, (lane, to) => lane === session || (isChannelWide && isOwn(to)));
    if (runs.length > 0) return `Stopped ${plural(runs.filter(postsToChat).length || 1, 'run')}.`;
    return cut > 0 ? `Stopped ${plural(cut, 'answer')}.` : 'Nothing is running here.';
  },
};

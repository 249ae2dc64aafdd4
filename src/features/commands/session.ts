import type { Agents } from '../../core/agents/agents.ts';
import { revokeThreadGrants } from '../../core/approvals/grants.ts';
import { cutShort } from '../../core/delivery/overflow.ts';
import { stopFromElsewhere } from '../../core/delivery/stop-notice.ts';
import { namedWithId } from '../../core/people/names.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import { pausedBy } from '../../core/policy/gate-state.ts';
import type { LivePolicy } from '../../core/policy/live.ts';
import { openQuestions } from '../../core/questions/questions.ts';
import { backgroundCalls, waitOnlyForCommands, waitsForCommand } from '../../core/runs/background.ts';
import { skipResults } from '../../core/runs/calls.ts';
import { liveRuns, runsAtWork } from '../../core/runs/runs.ts';
import type { StopDependencies } from '../../core/runs/stop.ts';
import { stopRun } from '../../core/runs/stop.ts';
import { postsToChat, type Run } from '../../core/runs/types.ts';
import { skipHappenings } from '../../core/sessions/happenings.ts';
import { loadSession, updateSession } from '../../core/sessions/sessions.ts';
import { setTranscriptAside } from '../../core/sessions/transcript.ts';
import type { Tool } from '../../core/tools/tool.ts';
import { bySource, toolsToSearch } from '../../core/tools/tool-choice.ts';
import { code, plural } from '../../lib/text.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { Destination } from '../../store/shapes/delivery.ts';
import { type Command, type CommandRequest, requestContextOf, requireThread } from './command.ts';
import { chosenModel, describeEffort, describeModel, type ModelDependencies, OWN_EFFORT } from './model.ts';

async function stopAll(request: CommandRequest<StopDependencies>, runs: Run[]): Promise<void> {
  const { tx, origin, person } = request;
  for (const run of runs) {
    const isHere = run.origin.conversation.thread === (origin.message ?? origin.conversation).thread;
    await (isHere ? stopRun : stopFromElsewhere)(tx, request, run, person);
  }
}

function listTools(tools: Tool[]): string {
  const hidden = toolsToSearch(tools);
  return [
    ...tools.filter((tool) => !hidden.has(tool)).map(({ name }) => code(name)),
    ...[...bySource([...hidden])].map(([source, own]) => `${own.length} of ${code(source)} by search`),
  ].join(', ');
}

export const statusCommand: Command<
  ModelDependencies & { agents: Agents; evaluator: PolicyEvaluator; policy: LivePolicy }
> = {
  name: 'status',
  summary: 'which agent, model and tools apply here, and why',
  async run(request) {
    const { tx, agents, evaluator, policy, agentRoute, requester, session, person, roster } = request;
    const pauser = await pausedBy(tx.db);
    const stored = await loadSession(tx.db, session);
    const taint = policy.current.taint ? fromJson(stored.taint) : [];
    const requestContext = requestContextOf(request);
    await evaluator.loadTools(tx.db, person);
    const tools = evaluator.offered(requestContext);
    const [model, effort] = [await chosenModel(request), await describeEffort(request)];
    const refused = tools.filter(({ name }) => model && request.models.quirksOf(model).refusedTools.has(name));
    const live = await liveRuns(tx.db, session);
    const [runs, flows] = [live.filter(postsToChat), live.filter(({ kind }) => kind === 'flow')];
    const commands = await backgroundCalls(tx.db).select('id').where('root', '=', session).orderBy('id').execute();
    const needsNobody = await waitOnlyForCommands(tx.db, live);
    const questions = await openQuestions(tx.db, session);
    const stateOf = (run: Run) => {
      if (run.retry_at !== null) return 'limited';
      if (run.status === 'waiting' && questions.some((question) => question.run.id === run.id)) return 'question';
      return waitsForCommand(run) || (run.status === 'waiting' && needsNobody) ? 'command' : run.status;
    };
    const work = [
      ['running', 'running'],
      ['limited', 'waiting out a rate limit'],
      ['queued', 'queued'],
      ['waiting', 'waiting for approval'],
      ['question', 'waiting for an answer'],
      ['command', `waiting for a ${commands.length > 0 ? 'command' : 'task'}`],
    ].flatMap(([status, label]) => {
      const count = runs.filter((run) => stateOf(run) === status).length;
      return count > 0 ? `${count} ${label}` : [];
    });
    return [
      `- **Agent:** ${code(requestContext.agent.name)}${agents.availableTo(requester).length > 1 ? `, ${agentRoute.why}` : ''}`,
      `- **Model:** ${await describeModel(request)}`,
      ...(effort === OWN_EFFORT ? [] : [`- **Reasoning:** ${effort}`]),
      `- **Tools:** ${listTools(tools) || 'none. An admin grants them with `localTools`.'}`,
      ...(refused.length > 0
        ? [`- **Left out,** as the model refuses their schemas: ${refused.map(({ name }) => code(name)).join(', ')}`]
        : []),
      `- **Rules:** ${policy.current.rules.all.length}${policy.problem ? ', the last good ones, because a rule file is broken' : ''}`,
      ...(pauser
        ? [
            `- **Paused** by ${code(await namedWithId(tx.db, pauser))}: nothing is changed until an admin sends \`/resume\``,
          ]
        : []),
      ...(taint.length > 0 ? [`- **Sensitive data read here:** ${taint.join(', ')}`] : []),
      ...(stored.quiet ? ['- **Quiet:** only mentions are answered here. `/quiet off` ends that'] : []),
      `- **Work here:** ${work.join(', ') || 'none'}`,
      ...(commands.length > 0
        ? [
            `- **In the background:** ${commands.map(({ id }) => `command ${id}`).join(', ')}. \`/stop\` ends all work here`,
          ]
        : []),
      ...(flows.length > 0 ? [`- **Flows:** ${flows.length} unfinished. \`/flows\` lists them`] : []),
      `- **You:** ${code(await namedWithId(tx.db, person))}${roster.isAdmin(person) ? ', an admin' : ''}`,
    ].join('\n');
  },
};

export const newCommand: Command<StopDependencies> = {
  name: 'new',
  summary: 'stop the work here, and forget this conversation',
  async run(request) {
    const { tx, audit, session, person } = request;
    requireThread(request, '/new');
    await stopAll(request, await runsAtWork(tx.db, session));
    await setTranscriptAside(tx.db, session);
    await skipResults(tx.db, session);
    await skipHappenings(tx.db, session);
    await updateSession(tx.db, session, { model: null, effort: null, agent: null, taint: toJson([]) });
    await revokeThreadGrants(tx, request, session, person);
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
    let runs = await runsAtWork(tx.db, session);
    // Said to the channel rather than in a thread, it means the sender's own work anywhere in the channel.
    const isChannelWide = kind !== 'direct' && !(origin.message ?? origin.conversation).thread;
    if (isChannelWide) {
      const everywhere = await runsAtWork(tx.db, { account: origin.account, channel });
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

import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import type { Runs } from '../../core/runs/runs.ts';
import { loadRun } from '../../core/runs/types.ts';
import { UserError } from '../../lib/errors.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { alignColumns, clip, code, codeBlock, oneLine } from '../../lib/text.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import { describeFlow, flowLine } from '../workflows/describe.ts';
import type { Flows } from '../workflows/flows.ts';
import { parseInvocation } from '../workflows/invocation.ts';
import { formatInvocation } from '../workflows/library.ts';
import { findFlow } from '../workflows/rows.ts';
import { workflowTool } from '../workflows/tool.ts';
import { type Command, firstWord, isPrivate, requestContextOf } from './command.ts';

const MAX_LISTED = 20;

export const runWorkflowCommand: Command<{
  workflows: FileCollection<Workflow>;
  evaluator: PolicyEvaluator;
  runs: Runs;
}> = {
  name: 'run',
  usage: '[NAME key=value…]',
  summary: 'start a workflow, or list them',
  async run(request, text) {
    const { tx, workflows, evaluator, runs, account, origin, session, roster, person } = request;
    const requestContext = requestContextOf(request);
    if (!evaluator.offered(requestContext).some(({ name }) => name === workflowTool.name))
      throw new UserError(
        `Agent ${code(requestContext.agent.name)} can't run workflows here. An admin can add \`workflow\` to its \`localTools\`.`,
      );
    if (text) {
      const input = `${workflowTool.name} ${JSON.stringify(parseInvocation(workflows, text))}`;
      await runs.enqueue(tx, {
        session,
        kind: 'tool',
        agent: requestContext.agent.name,
        origin,
        input,
        reacts: account.config.reactions.enabled,
      });
      return undefined;
    }
    const lines = workflows.all.map(
      (one) => `- ${code(`/run ${formatInvocation(one)}`)}${one.description ? `: ${oneLine(one.description)}` : ''}`,
    );
    const problems = roster.isAdmin(person) && isPrivate(origin) ? [...workflows.problems.values()] : [];
    const broken = problems.length > 0 ? `\n\nBroken files:\n${codeBlock(problems.join('\n'))}` : '';
    return (lines.join('\n') || 'There are no workflows. An admin can put them into `workflows.dir`.') + broken;
  },
};

export const flowsCommand: Command<{ flows: Flows; masker: Masker }> = {
  name: 'flows',
  usage: '[show ID | cancel ID]',
  summary: 'list, show or cancel the jobs that workflows started',
  async run({ tx, flows, masker, origin, session, roster, person }, text) {
    const [word, typed] = firstWord(text || 'list');
    const isAdmin = roster.isAdmin(person);
    if (word === 'list') {
      let query = tx.db.selectFrom('flows').innerJoin('runs', 'runs.id', 'flows.run').selectAll('flows');
      if (!isPrivate(origin)) query = query.where('flows.session', '=', session);
      else if (!isAdmin) query = query.where((row) => row('flows.session', '=', session).or('requester', '=', person));
      const found = await query.orderBy('flows.run', 'desc').limit(MAX_LISTED).execute();
      return found.length > 0
        ? codeBlock(alignColumns(found.map(flowLine)))
        : 'There are no flows here. `/run` lists the workflows.';
    }
    if (!['show', 'cancel'].includes(word) || !typed)
      throw new UserError('Write `/flows`, `/flows show ID` or `/flows cancel ID`.');

    const flow = await findFlow(tx.db, typed.replaceAll('`', '').toLowerCase());
    const isOwn = flow && (isAdmin || roster.includes([(await loadRun(tx.db, flow.run)).requester], person));
    // Anyone in its thread may stop it, as with /stop. Its details are shown elsewhere only in private.
    const allowed = flow?.session === session || (isOwn && (word === 'cancel' || isPrivate(origin)));
    if (!flow || !allowed)
      throw new UserError(
        `There is no flow ${code(clip(typed, 40))} here. Ask in its thread, or about your own in a DM.`,
      );
    if (word === 'show') return codeBlock(masker.mask(await describeFlow(tx.db, flow)));
    await flows.cancel(tx, flow, `${person} cancelled it.`, person);
    return 'Cancelled.';
  },
};

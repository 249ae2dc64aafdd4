/** An imagined call, taken along a real call's path up to where that would be stored. */
import type { Config } from '../../config/config.ts';
import type { Agents } from '../../core/agents/agents.ts';
import { noApprover, tooLongToReview } from '../../core/approvals/request.ts';
import { findCardDestinations } from '../../core/approvals/routes.ts';
import type { Evaluation, PolicyEvaluator } from '../../core/policy/evaluator.ts';
import { askGuards, type Guard, pluginContext } from '../../core/runs/hooks.ts';
import { parseCall } from '../../core/tools/arguments.ts';
import { openChat } from '../../core/tools/chat.ts';
import { toolContext } from '../../core/tools/context.ts';
import { findTool } from '../../core/tools/find-tool.ts';
import type { Args, Tool, ToolContext } from '../../core/tools/tool.ts';
import { ApproverSet } from '../../gate/approver-set.ts';
import type { Decision, VerdictReason } from '../../gate/types.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import type { DataKind } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { Boundary } from '../tools/boundary.ts';
import { imaginedCall, imaginedRun } from './imagined.ts';
import type { PlaceDependencies } from './places.ts';
import { findSetting, type Setting, type SettingRequest } from './setting.ts';
import { imaginedCheckouts, unlistedTool } from './simulator.ts';

const TRIAL_MS = 15_000;

export interface TrialDependencies extends PlaceDependencies {
  agents: Agents;
  evaluator: PolicyEvaluator;
  registry: { guards: readonly Guard[] };
  masker: Masker;
  log: Log;
}

export interface TrialRequest extends SettingRequest {
  tainted?: DataKind[];
  inCheckout?: string;
}

export interface Trial extends Setting {
  decision: Decision;
  /** Absent for a call that never reached the gate. */
  evaluation?: Evaluation;
  /** Why a call that asks would get no card, and be refused. */
  obstacle?: string;
}

/** Throws a `UserError` for a name that is no tool, which must not pass as "refused". */
function toolToTry(config: Config, tools: Tool[], name: string, notes: string[]): Tool {
  const known = findTool(tools, name);
  if (known?.prepare) notes.push(`A sign-in to ${known.connection} would come first.`);
  if (known && !known.standsInFor) return known;
  const listed = tools.filter(({ signsIn, standsInFor }) => !signsIn && !standsInFor);
  const standIn = unlistedTool(config, name, listed);
  notes.push(`${standIn.connection} has not listed its tools, so this one counts as a write unless readOnly names it.`);
  return { ...standIn, description: '', inputSchema: {}, parse: (args) => args as Args };
}

/** The file and git tools keep to the agent's folders as they run, whatever the gate has said. */
async function confinePaths({ tool, decision: { args } }: Evaluation, context: ToolContext): Promise<void> {
  if (tool.connection || tool.plugin) return;
  const path = { files: args.path, git: args.repo, messages: args.path }[tool.capability];
  if (typeof path !== 'string' || context.checkout?.all.some(({ repo }) => repo === path)) return;
  const writes = tool.effect !== 'read' && tool.capability !== 'messages';
  // An imagined checkout is not on disk, and is closed to the same paths as an empty folder.
  const { checkout, workspace, directories } = context;
  const boundary = await Boundary.of(
    checkout
      ? {
          ...context,
          checkout: undefined,
          directories: directories.map((one) => ({ ...one, writable: false })),
          offLimits: context.offLimits.filter((own) => !workspace.startsWith(own)),
        }
      : context,
  );
  await boundary.confine(path, writes ? 'write' : 'read');
}

/** What stands in the way of a call that the gate has not refused, in the executor's order. */
async function examine(deps: TrialDependencies, { identity, notes }: Setting, evaluation: Evaluation, json: string) {
  const { tool, decision, requestContext, checkouts } = evaluation;
  const run = imaginedRun(identity, deps.store.db.now());
  const call = imaginedCall(run, tool.name, json);
  const signal = AbortSignal.timeout(TRIAL_MS);
  const place = { session: run.root, checkouts };
  const context = {
    ...toolContext(deps.config.current, requestContext.agent, signal, place),
    chat: openChat(deps, run),
  };
  const callContext = { run, call, requestContext };

  const proposed = { tool: tool.name, args: decision.args, effect: tool.effect };
  const veto = await askGuards(deps.registry.guards, proposed, (plugin) => ({
    ...pluginContext(plugin, { ...callContext, log: deps.log }, signal),
    workspace: context.workspace,
    isTrial: true,
  }));
  if (veto) return { refusal: veto };
  const outside = await confinePaths(evaluation, context).catch(asUserError);
  const refusal = outside ? { by: 'folders', reason: outside.message } : undefined;
  if (decision.verdict !== 'ask' || (refusal && tool.preview)) return { refusal };
  // Without a preview of its own, a tool finds that out only when it runs.
  if (outside) notes.push(`Once allowed, it would fail: ${outside.message}`);

  // To preview a message to a person is to open a DM with them on the platform.
  const canReachTarget = context.chat !== undefined && !String(decision.args.target).startsWith('user:');
  const canPreview = !context.checkout && (canReachTarget || tool.capability !== 'messages');
  const preview = canPreview ? await tool.preview?.(decision.args, context, callContext).catch(asUserError) : undefined;
  if (preview instanceof UserError) return { refusal: { by: 'input', reason: preview.message } };
  const terms = { requester: run.requester, request: { terms: decision.terms, origin: run.origin } };
  const approvers = new ApproverSet(terms, requestContext.roster);
  const isReachable = findCardDestinations(terms, approvers, deps.config.current.accounts);
  return { obstacle: isReachable ? preview && tooLongToReview(preview) : noApprover(approvers, run.requester) };
}

/** Nothing is run or stored. `argsFor` gets the tool, whose schema says what a typed value means. */
export async function tryCall(
  deps: TrialDependencies,
  name: string,
  argsFor: (tool: Tool) => Args,
  request: TrialRequest,
  caller?: string,
): Promise<Trial> {
  const { evaluator, agents, store } = deps;
  const config = deps.config.current;
  const setting = await findSetting(deps, request, caller);
  const { identity, notes } = setting;
  const tool = toolToTry(config, await evaluator.loadTools(store.db, identity.requester), name, notes);
  const json = JSON.stringify(argsFor(tool));
  // Arguments that the tool does not take are a mistake in the question, and no answer to it.
  const { args } = parseCall(tool, json, identity.origin);
  const refused = (why: VerdictReason): Decision => ({ args, redactedBy: [], counts: [], verdict: 'refuse', ...why });

  const agent = agents.find(identity.agent);
  const { inCheckout, tainted } = request;
  const checkouts = agent && inCheckout ? imaginedCheckouts(config, agent, inCheckout, identity.root) : undefined;
  const evaluation = await evaluator
    .evaluate(
      store.db,
      identity,
      { tool: name, args: json, source: 'model', edit: null },
      { imagined: { tool, checkouts, taint: tainted } },
    )
    .catch(asUserError);
  if (evaluation instanceof UserError)
    return { ...setting, decision: refused({ by: 'input', reason: evaluation.message }) };
  if (evaluation.decision.verdict === 'refuse') return { ...setting, evaluation, decision: evaluation.decision };
  const { refusal, obstacle } = await examine(deps, setting, evaluation, json);
  return { ...setting, evaluation, obstacle, decision: refusal ? refused(refusal) : evaluation.decision };
}

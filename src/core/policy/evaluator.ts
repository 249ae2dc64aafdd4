import type { Config } from '../../config/config.ts';
import { findRefusal } from '../../gate/access.ts';
import type { Counter } from '../../gate/counters.ts';
import { decide } from '../../gate/decide.ts';
import type { Policy } from '../../gate/policy.ts';
import type { RequestContext } from '../../gate/requester.ts';
import type { Roster } from '../../gate/roster.ts';
import { buildScopes, toPrincipal } from '../../gate/scopes.ts';
import type { Decision, GateCall, GateState, ToolTraits } from '../../gate/types.ts';
import { NEVER_ABORTED } from '../../lib/abort.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { DataKind } from '../../lib/secrets/detect.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { clip } from '../../lib/text.ts';
import { fromJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';
import { type Agents, isAvailable } from '../agents/agents.ts';
import { type Grant, grantsFor } from '../approvals/grants.ts';
import type { CheckoutFacts } from '../checkouts/checkouts.ts';
import { placeCall } from '../checkouts/placement.ts';
import { findException } from '../checkouts/running.ts';
import { loadRoster } from '../people/load-roster.ts';
import type { Call, RunIdentity } from '../runs/types.ts';
import { parseCall, parsePartialCall } from '../tools/arguments.ts';
import { toolContext } from '../tools/context.ts';
import { findTool } from '../tools/find-tool.ts';
import { type Args, isGrantable, type Tool } from '../tools/tool.ts';
import { hashCall, toGateCall } from './gate-call.ts';
import { limitScopeOf, loadGateState } from './gate-state.ts';

/** A call as the gate saw it. */
export interface Evaluation {
  tool: Tool;
  /** The arguments before any rule has redacted them. */
  parsed: Args;
  /** Binds an approval to the tool, all of the arguments that would run, and its directory. */
  hash: string;
  /** What "Allow for this thread" would cover, in words. */
  grantCovers: string;
  /** The arguments as rules saw them. */
  readings: Args[];
  /** See `GateCall`. */
  grantScope: string;
  reach: () => string;
  /** The grants that allow it. */
  grantsUsed?: { id: string; grantedBy: string }[];
  requestContext: RequestContext;
  /** Where it runs: the first of `checkouts`, or else the agent's workspace. */
  directory: string;
  checkouts: CheckoutFacts[];
  gateState: GateState;
  decision: Decision;
}

interface StoredState {
  state: GateState;
  grants: Grant[];
}

/** What calls that are evaluated in one transaction need to read only once. Each of its sessions has one requester. */
export interface EvaluationCache {
  roster: Roster;
  gateState: Map<string, StoredState>;
}

interface EvaluationOptions {
  batch?: EvaluationCache;
  /** What the call's preview has found. */
  isReviewed?: boolean;
  /** To learn what it would ask. */
  withoutGrants?: boolean;
  /** It has only some of its arguments, and stands for any call that has those. */
  isPartial?: boolean;
  /** For a call that is only tried: what to suppose, beside what is stored. */
  imagined?: { tool: Tool; checkouts?: CheckoutFacts[]; taint?: DataKind[] };
}

/** Gathers what the pure gate needs from the config, the database and the disk, and asks it. */
export class PolicyEvaluator {
  constructor(
    private readonly config: Current<Config>,
    private readonly agents: Agents,
    private readonly policy: Current<Policy>,
    /** Every tool there is at the moment. A person's own are among them once they are loaded. */
    readonly tools: (person?: string) => Tool[],
    private readonly loadOwnTools?: (db: Db, person: string) => Promise<void>,
  ) {}

  /** `loadRequestContext` loads them too. */
  async loadTools(db: Db, person: string): Promise<Tool[]> {
    await this.loadOwnTools?.(db, person);
    return this.tools(person);
  }

  /** The tools that this requester may be able to use here. */
  offered(requestContext: RequestContext): Tool[] {
    const scopes = buildScopes(this.config.current, requestContext);
    // Tools that need the same program share a check, and it searches PATH.
    const checked = new Map<Tool['available'], boolean>();
    const isAvailable = (tool: Tool) => {
      if (!checked.has(tool.available))
        checked.set(tool.available, tool.available?.(this.config.current, requestContext.agent) !== false);
      return checked.get(tool.available);
    };
    return this.tools(requestContext.person).filter(
      (tool) => isGrantable(tool) && !findRefusal(tool, scopes) && isAvailable(tool),
    );
  }

  /** Throws a `UserError` for a call that is too malformed to evaluate. */
  async evaluate(
    db: Db,
    run: RunIdentity,
    call: Pick<Call, 'tool' | 'args' | 'source' | 'edit'> &
      Partial<Pick<Call, 'status' | 'parsed' | 'hash' | 'checkout' | 'run' | 'suspensions'>>,
    { batch, isReviewed, withoutGrants, isPartial, imagined }: EvaluationOptions = {},
  ): Promise<Evaluation> {
    const requestContext = await this.loadRequestContext(db, run, batch?.roster);
    const known = imagined?.tool ?? findTool(this.tools(run.requester), call.tool, call.source);
    if (!known) {
      const names = this.offered(requestContext).map(({ name }) => name);
      throw new UserError(`There is no tool "${clip(call.tool, 80)}".${didYouMean(clip(call.tool, 80), names)}`);
    }
    if (known.available?.(this.config.current, requestContext.agent) === false) {
      throw new UserError(
        `${known.name} is not available: its program, key or setting is missing. See docs/reference/tools.md.`,
      );
    }
    const { tool, args: given } = isPartial
      ? parsePartialCall(known, call.args)
      : parseCall(known, call.args, run.origin, call.parsed ? fromJson(call.parsed) : undefined);
    const about = { config: this.config.current, agent: requestContext.agent, session: run.root };
    const checkouts = await placeCall(db, { ...about, tool, args: given, call }, imagined?.checkouts);
    const context = toolContext(about.config, about.agent, NEVER_ABORTED, { session: run.root, checkouts });
    const place = call.run === undefined ? undefined : { db, run: call.run, origin: run.origin };
    const situation = { ...about, context, checkouts, stored: place };
    const { args = given, ...findings } = (await tool.assess?.(given, situation)) ?? {};
    if (args !== given) Object.assign(tool, tool.traitsFor?.(args, run.origin));
    if (isReviewed) findings.unreviewed = undefined;
    if (findings.confined && checkouts.length > 0 && call.status !== 'executing')
      Object.assign(findings, await findException(db, about.config, run.root));
    const directory = context.workspace;
    // Its caller is to come back with the very same arguments.
    if (call.source === 'caller') tool.fixed = true;
    // Whoever edited it would set work going on the requester's own accounts.
    if (tool.startsRuns && Object.values(about.config.connections).some(({ auth }) => auth?.identity === 'person'))
      tool.fixed = true;
    const counters = this.policy.current.rules.countersRead(tool, Boolean(call.suspensions));
    // What counts against a limit changes from one call of a batch to the next.
    const shared = counters.length > 0 ? undefined : batch?.gateState;
    const stored = shared?.get(run.root) ?? (await loadStoredState(db, run, counters, withoutGrants));
    shared?.set(run.root, stored);
    // An edited step is no longer what the file says.
    const vouched = call.source === 'runbook' && !call.edit;
    const editors = call.edit ? fromJson(call.edit).editors : undefined;
    // What a tool only commits to the database has gone back in time with the rest.
    const mayRepeat = run.origin.restoredFrom !== undefined && tool.effect !== 'read' && tool.run !== undefined;
    const gateState = {
      ...stored.state,
      ...findings,
      taint: imagined?.taint ? [...new Set([...stored.state.taint, ...imagined.taint])] : stored.state.taint,
      editors,
      vouched,
      startedUnasked: run.origin.startedUnasked,
      mayRepeat,
    };
    const gateCall = await toGateCall(tool, args, requestContext, directory, checkouts[0]?.repo, isPartial);
    const decision = this.ask(gateCall, requestContext, gateState);
    const used = decision.verdict === 'allow' ? decision.grants : undefined;
    // A placeholder may not be what the tool takes.
    if (decision.redactedBy.length > 0) tool.parse(decision.args);
    const grantCovers = tool.grant?.(args).covers ?? 'this exact call';
    return {
      tool,
      parsed: args,
      hash: hashCall(tool, decision.args, requestContext, directory),
      grantCovers,
      readings: gateCall.readings,
      grantScope: gateCall.grantScope,
      reach: gateCall.reach,
      grantsUsed:
        used &&
        stored.grants
          .filter(({ id, scope, standing }) => used.includes(standing ? id : scope))
          .map(({ id, granted_by }) => ({ id, grantedBy: granted_by })),
      requestContext,
      directory,
      checkouts,
      gateState,
      decision,
    };
  }

  /** The gate's decision in a given state. A replay asks this, with the state that was recorded. */
  async decide(
    tool: ToolTraits & Pick<Tool, 'grant'>,
    args: Args,
    requestContext: RequestContext,
    gateState: GateState,
    directory = requestContext.agent.workspace,
  ) {
    return this.ask(await toGateCall(tool, args, requestContext, directory), requestContext, gateState);
  }

  private ask(call: GateCall, requestContext: RequestContext, gateState: GateState): Decision {
    const context = {
      ...gateState,
      scopes: buildScopes(this.config.current, requestContext),
      principal: toPrincipal(requestContext),
    };
    return decide(call, context, this.policy.current);
  }

  /** Throws a `UserError` when the agent or the account can no longer serve this person here. */
  async loadRequestContext(
    db: Db,
    { agent: name, origin, requester: person }: Omit<RunIdentity, 'root'>,
    known?: Roster,
  ): Promise<RequestContext> {
    const account = this.config.current.accounts.find(({ id }) => id === origin.account);
    if (!account) throw new UserError(`Account ${origin.account} is no longer in the config.`);
    const requester = {
      account,
      channel: origin.room,
      person,
      roster: known ?? (await loadRoster(db, this.config.current)),
    };
    const agent = this.agents.find(name);
    if (!agent || !isAvailable(agent, requester)) throw new UserError(`There is no agent ${name} here any more.`);
    await this.loadOwnTools?.(db, person);
    return { ...requester, agent };
  }
}

async function loadStoredState(
  db: Db,
  run: RunIdentity,
  counters: Counter[],
  withoutGrants = false,
): Promise<StoredState> {
  const grants = withoutGrants ? [] : await grantsFor(db, run);
  return { grants, state: await loadGateState(db, limitScopeOf(run), counters, grants) };
}

import { z } from 'zod';
import type { AgentConfig } from '../../config/agent.ts';
import type { Room } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { person } from '../../config/fields.ts';
import { Agents, pickAgent } from '../../core/agents/agents.ts';
import type { CheckoutFacts } from '../../core/checkouts/checkouts.ts';
import { checkoutFolder } from '../../core/checkouts/folders.ts';
import { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import { resolveReadings } from '../../core/policy/gate-call.ts';
import { parseCall } from '../../core/tools/arguments.ts';
import { toolContext } from '../../core/tools/context.ts';
import { findTool } from '../../core/tools/find-tool.ts';
import type { Args, Assessment, UnboundTool } from '../../core/tools/tool.ts';
import { connectionTraits } from '../../gate/connection-traits.ts';
import type { Policy } from '../../gate/policy.ts';
import type { RequestContext } from '../../gate/requester.ts';
import type { Roster } from '../../gate/roster.ts';
import { toPrincipal } from '../../gate/scopes.ts';
import { Subject } from '../../gate/subject.ts';
import { type Decision, type GateState, INITIAL_GATE_STATE, type ToolTraits } from '../../gate/types.ts';
import { NEVER_ABORTED } from '../../lib/abort.ts';
import { UserError } from '../../lib/errors.ts';
import { matchesAny } from '../../lib/glob.ts';
import { DATA_KINDS } from '../../lib/secrets/detect.ts';
import { didYouMean } from '../../lib/suggest.ts';
import type { CallSource } from '../../store/shapes/run.ts';
import { findRepo } from '../repos/granted.ts';

/** Who makes an imagined call, and where. */
export const simulatedRequestShape = {
  agent: z.string().optional(),
  sender: person.optional(),
  channel: z.string().optional(),
  tainted: z.array(z.enum(DATA_KINDS)).default([]),
  /** The repo that the thread has checked out. */
  inCheckout: z.string().optional(),
};

/** A field that was left empty is not given. */
const optional = <Type extends z.ZodType<string, string>>(type: Type) =>
  z
    .string()
    .trim()
    .max(300)
    .transform((text) => text || undefined)
    .pipe(type.optional())
    .optional();

export const trialRequestSchema = z.strictObject({
  ...simulatedRequestShape,
  agent: optional(z.string()),
  sender: optional(person),
  channel: optional(z.string()),
  thread: optional(z.string()),
  account: optional(z.string()),
});

export interface SimulatedRequest extends Partial<z.output<z.ZodObject<typeof simulatedRequestShape>>> {
  account?: string;
  channelName?: string;
  /** The channel, where more is known of it than `channel` says. */
  room?: Room;
  usage?: GateState['usage'];
  vouched?: boolean;
  startedUnasked?: boolean;
  /** What the tool found at the time, for a call that was really made. */
  findings?: Assessment;
  /** For such a call, its thread and the repo in whose checkout it ran. */
  session?: string;
  checkout?: string;
}

const parseFor = (known: UnboundTool | ToolTraits, given: Args) =>
  'parse' in known ? parseCall(known, JSON.stringify(given)) : { tool: known, args: given };

/** A tool of a connection that has listed none of its own among `listed`. It is a write unless the config says otherwise. */
export function unlistedTool(config: Config, name: string, listed: ToolTraits[] = []): ToolTraits {
  const [connection, settings] = Object.entries(config.connections).find(([id]) => name.startsWith(`${id}_`)) ?? [];
  if (!connection || listed.some((tool) => tool.connection === connection)) {
    const names = [...config.catalog.tools, ...listed.map((tool) => tool.name)];
    throw new UserError(`There is no tool "${name}".${didYouMean(name, names)}`);
  }
  return connectionTraits(connection, name, matchesAny(settings?.readOnly ?? [], name.slice(connection.length + 1)));
}

/** No remote is asked, so the default branch is main. */
export function imaginedCheckouts(
  config: Config,
  agent: AgentConfig,
  wanted: string,
  session: string,
): CheckoutFacts[] {
  const { name, url } = findRepo(config, agent, wanted);
  return [{ session, repo: name, url, default_branch: 'main' }];
}

/**
 * Asks the gate in a state that is given, and not the present one: for recorded calls, and for the cases of a test,
 * which must not depend on a pause or on today's counts. `tryCall` asks about the present.
 */
export class PolicySimulator {
  private readonly evaluator: PolicyEvaluator;

  constructor(
    private readonly config: Config,
    private readonly tools: UnboundTool[],
    readonly policy: Policy,
    private readonly roster: Roster,
    readonly agents = new Agents({ current: config }),
  ) {
    this.evaluator = new PolicyEvaluator({ current: config }, this.agents, { current: policy }, () => []);
  }

  /** No connection is started, so its tool counts as a write unless the config lists it as read-only. */
  tool(name: string, source: CallSource = 'countersign'): UnboundTool | ToolTraits {
    return findTool(this.tools, name, source) ?? unlistedTool(this.config, name);
  }

  async decide(known: UnboundTool | ToolTraits, given: Args, request: SimulatedRequest): Promise<Decision> {
    const { tool, args } = parseFor(known, given);
    const requestContext = this.buildRequestContext(request);
    const { args: assessed = args, ...findings } =
      request.findings ?? (await this.assess(tool, args, requestContext, request.inCheckout));
    const gateState = {
      ...INITIAL_GATE_STATE,
      ...findings,
      vouched: request.vouched,
      startedUnasked: request.startedUnasked,
      taint: request.tainted ?? [],
      usage: request.usage ?? INITIAL_GATE_STATE.usage,
    };
    return this.evaluator.decide(tool, assessed, requestContext, gateState, this.directoryOf(request, requestContext));
  }

  private directoryOf({ session = '', checkout }: SimulatedRequest, { agent }: RequestContext): string {
    return checkout === undefined ? agent.workspace : checkoutFolder(this.config, session, checkout);
  }

  /** Each reading of a call, as rules would see it. */
  async subjects(known: UnboundTool | ToolTraits, given: Args, request: SimulatedRequest): Promise<Subject[]> {
    const { tool, args } = parseFor(known, given);
    const requestContext = this.buildRequestContext(request);
    const readings = await resolveReadings(tool, args, this.directoryOf(request, requestContext), requestContext.agent);
    return readings.map((reading) => new Subject(tool, reading, toPrincipal(requestContext)));
  }

  private async assess(
    tool: ToolTraits & Pick<UnboundTool, 'assess' | 'usesCheckout'>,
    args: Args,
    { agent }: RequestContext,
    inCheckout?: string,
  ): Promise<Assessment> {
    const { config } = this;
    const imagined = inCheckout === undefined ? [] : imaginedCheckouts(config, agent, inCheckout, '');
    const checkouts = tool.usesCheckout ? imagined : [];
    const context = toolContext(config, agent, NEVER_ABORTED, { session: '', checkouts });
    return (await tool.assess?.(args, { config, agent, context, checkouts })) ?? {};
  }

  buildRequestContext({ agent: name, sender, channel = 'dm', ...request }: SimulatedRequest): RequestContext {
    const { accounts } = this.config;
    const agent = name === undefined ? this.agents.default : pickAgent(this.agents.all, name);
    const fitting = accounts.filter(({ id, platform }) =>
      request.account ? id === request.account : !sender || sender.startsWith(`${platform}:`),
    );
    const account =
      fitting.find(({ definition }) => definition.channelIdPattern.test(channel) && !definition.operator) ?? fitting[0];
    if (!account)
      throw new UserError(
        `No platform in the config fits the sender ${sender ?? '(none given)'}. Add it under "channels".`,
      );
    const room = request.room ?? {
      id: channel,
      name: request.channelName ?? (channel.startsWith('#') ? channel.slice(1) : undefined),
      isDirect: channel === 'dm',
    };
    return { agent, account, channel: room, person: sender ?? `${account.platform}:someone`, roster: this.roster };
  }
}

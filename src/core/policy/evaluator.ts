import { relative, resolve } from 'node:path';
import type { Config } from '../../config/config.ts';
import { refusalOf } from '../../gate/access.ts';
import { decide } from '../../gate/decide.ts';
import { loadRoster, type Roster } from '../../gate/roster.ts';
import { callerOf, type Situation, scopesOf } from '../../gate/scopes.ts';
import type { Circumstances, Decision, Policy, ToolTraits } from '../../gate/types.ts';
import { UserError } from '../../lib/errors.ts';
import { canonicalJson, sha256 } from '../../lib/ids.ts';
import { realLocation } from '../../lib/paths.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { clip } from '../../lib/text.ts';
import type { Db } from '../../store/store.ts';
import { type Agents, isAvailable } from '../agents/agents.ts';
import type { Call, Run } from '../runs/types.ts';
import { parseCall } from '../tools/arguments.ts';
import { outsideReadings } from '../tools/outside.ts';
import { type Args, findTool, isGrantable, type Tool } from '../tools/tool.ts';
import { askerOf, loadCircumstances } from './gate-state.ts';

/** A call as the gate saw it. */
export interface Examined {
  tool: Tool;
  /** Binds an approval to the tool, all of the arguments that would run, and its directory. */
  hash: string;
  /** What "Allow for this thread" would cover, in words. */
  grantCovers: string;
  situation: Situation;
  circumstances: Circumstances;
  decision: Decision;
}

/** What calls that are judged in one transaction need to read only once. Each of its sessions has one requester. */
export interface Batch {
  roster: Roster;
  circumstances: Map<string, Circumstances>;
}

type Requester = Pick<Run, 'agent' | 'origin' | 'requester'>;

/** Gathers what the pure gate needs from the config, the database and the disk, and asks it. */
export class Checkpoint {
  constructor(
    private readonly config: Config,
    private readonly agents: Agents,
    private readonly policy: { current: Policy },
    /** Every tool there is at the moment. */
    readonly tools: () => Tool[],
  ) {}

  /** The tools that this requester may be able to use here. */
  offered(situation: Situation): Tool[] {
    const scopes = scopesOf(this.config, situation);
    // Tools that need the same program share a check, and it searches PATH.
    const checked = new Map<Tool['available'], boolean>();
    const isAvailable = (tool: Tool) => {
      if (!checked.has(tool.available))
        checked.set(tool.available, tool.available?.(this.config, situation.agent) !== false);
      return checked.get(tool.available);
    };
    return this.tools().filter((tool) => isGrantable(tool) && !refusalOf(tool, scopes) && isAvailable(tool));
  }

  /** Throws a `UserError` for a call that is too malformed to judge. */
  async examine(
    db: Db,
    run: Requester & Pick<Run, 'root'>,
    call: Pick<Call, 'tool' | 'args' | 'source' | 'edit'>,
    batch?: Batch,
  ): Promise<Examined> {
    const situation = await this.situationOf(db, run, batch?.roster);
    const known = findTool(this.tools(), call.tool, call.source);
    if (!known) {
      const names = this.offered(situation).map(({ name }) => name);
      throw new UserError(`There is no tool "${clip(call.tool, 80)}".${didYouMean(clip(call.tool, 80), names)}`);
    }
    if (known.available?.(this.config, situation.agent) === false) {
      throw new UserError(`${known.name} is not available: its program, key or setting is missing. See docs/tools.md.`);
    }
    const { tool, args } = parseCall(known, call.args, run.origin);
    // Its caller is to come back with the very same arguments.
    if (call.source === 'caller') tool.fixed = true;
    const rules = this.policy.current.rules.concerning(tool);
    // What counts against a limit changes from one call of a batch to the next.
    const shared = rules.some(({ limit }) => limit) ? undefined : batch?.circumstances;
    const stored = shared?.get(run.root) ?? (await loadCircumstances(db, askerOf(run), rules));
    shared?.set(run.root, stored);
    // An edited step is no longer what the file says.
    const circumstances = { ...stored, vouched: call.source === 'runbook' && !call.edit };
    const decision = await this.judge(tool, args, situation, circumstances);
    if (decision.redactedBy.length > 0) decision.args = tool.parse(decision.args);
    const grantCovers = tool.grant?.(args).covers ?? 'this exact call';
    return { tool, hash: hashOf(tool, decision.args, situation), grantCovers, situation, circumstances, decision };
  }

  /** The gate's decision in given circumstances. The policy commands ask this too, so they can't disagree with it. */
  async judge(tool: ToolTraits & Pick<Tool, 'grant'>, args: Args, situation: Situation, circumstances: Circumstances) {
    const readings = await readingsOf(tool, args, situation.agent.workspace);
    const real = readings.at(-1) ?? args;
    const call = { tool, args, readings, grantScope: hashOf(tool, tool.grant?.(real).args ?? real, situation) };
    const context = { ...circumstances, scopes: scopesOf(this.config, situation), caller: callerOf(situation) };
    return decide(call, context, this.policy.current);
  }

  /** Throws a `UserError` when the agent or the account can no longer serve this person here. */
  async situationOf(db: Db, { agent: name, origin, requester }: Requester, known?: Roster): Promise<Situation> {
    const account = this.config.accounts.find(({ id }) => id === origin.account);
    if (!account) throw new UserError(`Account ${origin.account} is no longer in the config.`);
    const visitor = {
      account,
      channel: origin.room,
      person: requester,
      roster: known ?? (await loadRoster(db, this.config)),
    };
    const agent = this.agents.find(name);
    if (!agent || !isAvailable(agent, visitor)) throw new UserError(`There is no agent ${name} here any more.`);
    return { ...visitor, agent };
  }
}

/** What an agent's tools can reach is part of what a person allows, so a grant ends when that changes. */
function hashOf(tool: ToolTraits, args: Args, { agent }: Situation): string {
  const { workspace, directories, sandbox, testCommand } = agent;
  return sha256(
    canonicalJson({ tool: tool.name, elsewhere: tool.elsewhere, args, workspace, directories, sandbox, testCommand }),
  );
}

/** Rules see a built-in tool's path without its `./` and `../`, and also where its links lead. */
async function readingsOf(tool: ToolTraits, args: Args, workspace: string): Promise<Args[]> {
  if (tool.elsewhere) return outsideReadings(args);
  if (tool.connection || tool.plugin || typeof args.path !== 'string') return [args];
  const target = resolve(workspace, args.path);
  const real = (path: string) => realLocation(path).catch(() => path);
  const paths = new Set([relative(workspace, target), relative(await real(workspace), await real(target))]);
  return [...paths].map((path) => ({ ...args, path: path || '.' }));
}

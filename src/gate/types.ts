import type { OwnTerms } from '../config/approvals.ts';
import type { Room } from '../config/channels.ts';
import type { ToolFilter } from '../config/fields.ts';
import type { Levels } from '../config/presets.ts';
import type { Effect } from '../contracts/levels.ts';
import type { DataKind } from '../lib/secrets/detect.ts';
import type { Place } from '../lib/shell/resolve.ts';
import type { Roster } from './roster.ts';

/** What the gate needs to know about a tool. */
export interface ToolTraits {
  name: string;
  effect: Effect;
  dangerous: boolean;
  /** The group that a level can be set for: one of `CAPABILITIES`, or the id of a connection or plugin. */
  capability: string;
  /** It can carry data out of this machine or this conversation. */
  outgoing?: boolean;
  /** The argument that holds a shell command. */
  shellArgument?: string;
  /** The command is PowerShell's, which a parser of bash can only guess at. */
  isPowerShell?: boolean;
  /** The arguments that a pattern of its calls keeps fixed. */
  identifiedBy?: string[];
  /** The connection that it belongs to. */
  connection?: string;
  /** The plugin that it belongs to. */
  plugin?: string;
  /** Only its exact name in `localTools` grants it. */
  optional?: boolean;
  /** It is granted wherever the tool of this name is. */
  comesWith?: string;
  /** It comes with this setting of an agent, instead of being listed in `localTools`. */
  feature?: Feature;
  /** Only Countersign itself calls it, so it needs no grant and has no level. */
  internal?: boolean;
  /** It only tells of tools that are granted, so it needs no grant and has no level. Rules apply to it. */
  needsNoGrant?: boolean;
  /** It leads to the tools of its connection, so a list that allows any of those allows it too. */
  signsIn?: boolean;
  /** It is none of ours, so no `localTools` could list it. */
  foreign?: boolean;
  /**
   * Another agent has it in place of this tool of ours, whose name counts as well as its own. So does `capability`, and
   * for the rules that restrict, the name `restrictedAs`.
   */
  counterpart?: { tool: ToolTraits; capability?: string; restrictedAs?: string };
  /** Someone else runs it. */
  elsewhere?: boolean;
  /** It asks whatever the level, the rules and the grants say. */
  asks?: { reason: string; terms: OwnTerms };
}

type Feature = 'memory' | 'notes' | 'skills';

export const ADMINS_ONLY: OwnTerms = { approvers: undefined, escalateTo: undefined, quorum: 1 };

type Args = Record<string, unknown>;

export interface GateCall {
  tool: ToolTraits;
  args: Args;
  /** The arguments as they really resolve, such as a path through a link. The strictest verdict of any wins. */
  readings?: Args[];
  /** Where its command runs. */
  place?: Place;
  /** What a grant for this call would cover. */
  grantScope: string;
  /** Stands for where it runs and what it can reach there. A pattern grant ends when that changes. Few calls need it. */
  reach?: () => string;
}

/** The organisation, a platform account, a channel or an agent. Each can only take access away. */
export interface Scope extends Levels {
  /** As a person would read it, such as "agent main". */
  name: string;
  /** Whose it is, where `name` says more than that. */
  owner?: string;
  /** An admin has set it over HTTP. */
  isStored?: true;
  /** Its level is the only one that the agent's own settings can lift. */
  isAgent?: true;
  tools?: ToolFilter;
  /** An agent's `localTools`, which say nothing about connections. */
  localTools?: string[];
  features?: Record<Feature, boolean>;
  /** An agent's connections by id, each with its `approvalGate`. */
  toolbelt?: ReadonlyMap<string, boolean | undefined>;
}

/** What a rule can ask about who makes a call, and where. */
export interface Principal {
  agent: string;
  person: string;
  platform: string;
  channel: Room;
  roster: Roster;
}

/** What a tool has found out about one call, beyond its arguments. */
export interface Findings {
  /** It can reach nothing but its thread's checkouts and listed hosts, so the level has no question to ask. */
  confined?: true;
  /**
   * It is not confined, and may run code of a checkout that nobody has reviewed. What people said of the command alone
   * then says little: no grant holds, and no allow rule but one that tests the argument `unlessRuleOn`.
   */
  unreviewed?: { unlessRuleOn?: string };
  /** Its arguments do not say what it does, so no grant can cover it. */
  isUnique?: true;
  /** Why it is not confined, although such calls usually are. */
  exception?: string;
  /** It is refused, unless for each of these an allow or approve rule that tests the argument applies. */
  needsRule?: { argument: string; reason: string }[];
}

export type ArgumentTest = { equals: string[] } | { glob: string[] } | { regex: string[] } | { absent: true };

/** The conditions of an allow rule, as a rule file would spell them. */
export interface CallPattern {
  tool: string[];
  command?: string[];
  args?: Record<string, ArgumentTest>;
}

/** Why a call asks, and on which terms. */
export interface Question {
  /** The steps, and each rule as `rule:ID`. */
  askedBy: string[];
  requirements: string;
}

/** A grant that holds only while its giver could approve the call alone. */
export interface StandingGrant {
  id: string;
  grantedBy: string;
  /** With a pattern a call's `reach`, and without one its `grantScope`. */
  scope: string;
  pattern?: CallPattern;
  /** What it was given for. */
  question: Question;
}

/** What has happened so far that bears on a verdict. */
export interface GateState extends Findings {
  /** The keys of the requester's live grants in this session. */
  grants: ReadonlySet<string>;
  /** Those for this requester here, and those of the schedule that makes the call. */
  standingGrants?: readonly StandingGrant[];
  /** Those who have edited the call, and so have written it as much as its requester. */
  editors?: { person: string }[];
  /** For each rule with a limit, the calls that count against it. */
  usage: ReadonlyMap<string, number>;
  /** The kinds of sensitive data that this session has read. */
  taint: readonly DataKind[];
  paused: boolean;
  /** It is a step of a file in the workflows folder, whose start has passed the gate. */
  vouched?: boolean;
  /** That start passed only because the agent is autonomous, so it answers no question of a scope above the agent. */
  startedUnasked?: boolean;
  /** It is a side effect of work that was restored from a backup, and so may have happened already. */
  mayRepeat?: boolean;
}

export const INITIAL_GATE_STATE: GateState = { grants: new Set(), usage: new Map(), taint: [], paused: false };

export interface GateContext extends GateState {
  scopes: Scope[];
  principal: Principal;
}

/** Whose consent a call needs. */
export interface Requirement {
  /** Undefined means the admins. */
  approvers?: string[];
  /** The approvers were chosen for this very call, so the role `approver` adds nobody. */
  exclusive?: true;
  /** They may answer too, once the request has escalated. */
  escalateTo?: string[];
  quorum: number;
  allowSelf: boolean;
}

export interface Terms {
  /** All of them must be met. */
  requirements: Requirement[];
  timeout: number;
  route: string[];
  remindAfter?: number;
  escalateAfter?: number;
}

export interface VerdictReason {
  /** The step that decided, or `rule:ID`. */
  by: string;
  reason: string;
}

export type Verdict =
  | (VerdictReason & { verdict: 'allow' /** The key, or the ids, of the grants that it uses. */; grants?: string[] })
  | (VerdictReason & { verdict: 'refuse' })
  | (VerdictReason & {
      verdict: 'ask';
      terms: Terms;
      /** Absent where no grant may be offered. */
      grantKey?: string;
      /** Absent where no standing grant could answer. */
      question?: Question;
    });

export type Decision = Verdict & {
  /** The arguments to show and to run: those given, after any redaction. */
  args: Args;
  redactedBy: string[];
  /** The rules whose limit this call counts against, if it runs. */
  counts: string[];
  /** What would have been decided with the shadow rules in force, if any of them matched. */
  shadow?: VerdictReason & { verdict: Verdict['verdict']; rules: string[] };
};

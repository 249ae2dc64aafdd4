import type { JSONSchema7 } from '@ai-sdk/provider';
import { z } from 'zod';
import type { AgentConfig } from '../../config/agent.ts';
import type { Room } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { Env } from '../../config/conform.ts';
import type { Address, MessageRef, PastMessage } from '../../contracts/channel/adapter.ts';
import type { Detail } from '../../contracts/channel/card.ts';
import type { RequestContext } from '../../gate/requester.ts';
import type { Decision, Findings, ToolTraits } from '../../gate/types.ts';
import { UserError } from '../../lib/errors.ts';
import { plainWords } from '../../lib/plain-words.ts';
import type { GrantOffer } from '../../store/shapes/approval.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Account } from '../accounts/account.ts';
import type { CheckoutFacts } from '../checkouts/checkouts.ts';
import type { CheckoutFolders } from '../checkouts/folders.ts';
import type { Call, Run } from '../runs/types.ts';

export type Args = Record<string, unknown>;

/** An outcome for a program to read. It is screened like any output, and stored whole as JSON. */
export interface Report {
  ok: boolean;
  data: object;
}

export const DELEGATED = Symbol('delegated');

export interface ToolContext
  extends Pick<AgentConfig, 'workspace' | 'directories' | 'sandbox' | 'timeout' | 'testCommand'> {
  /** The installation's own files and folders, which no tool may reach. */
  offLimits: string[];
  maxTimeout: number;
  /** The agent's `env`. */
  variables: Record<string, string>;
  /** Holds the whole output of the thread's commands, and its posted files. Tools can read it. It may not exist yet. */
  outputFolder?: string;
  /** Set where the call works in a checkout, which is then its `workspace`. It can write nothing but `all` and `home`. */
  checkout?: CheckoutFolders & { all: CheckoutFolders[]; home: string; sharedWorkspace: string };

  env: Env;
  signal: AbortSignal;
  /** Absent while the run's account is not connected. */
  chat?: Chat;
  /** Adds a row about this call to the audit trail. Absent where no call is in hand. */
  record?(type: string, data: object): Promise<void>;
  /** Shows a command's progress in the thread, and keeps its whole output. Present while a call executes. */
  watch?(command: string): CommandWatch;
  /** Says how far the call has come. Present while it executes. */
  reportProgress?(done: StepsDone): void;
  /** Adds a picture to the call's result. Absent where no model gets that result. */
  showPicture?(picture: NamedMedia): void;
}

export interface StepsDone {
  progress: number;
  total?: number;
  message?: string;
}

/** Whose account a connection's call uses. */
export interface ActsAs {
  /** Absent for an account that everyone shares. */
  person?: string;
  /** The connection, by the name that people know. */
  on: string;
  /** Tells one account on that server from another. */
  account: string;
  label?: string;
}

export interface NamedMedia {
  name: string;
  mediaType: string;
  bytes: Uint8Array;
}

export interface CommandWatch {
  isInBackground: boolean;
  write(chunk: string): void;
  /** Returns a sentence on where the output is kept, if a result has no room for all of it. */
  end(failure: string | undefined): Promise<string | undefined>;
}

export interface Chat {
  account: Account;
  origin: Origin;
  /** The id on this platform of the person behind the run, if there is one. */
  reader?: string;
  mask(text: string): string;
  /** The chat of that account. A run that was started in a chat has only its own. */
  through(account: string | undefined): Promise<Chat>;
  roomOf(address: Address): Promise<Room>;
  /** Leaves out the words of outsiders who are not heard in that conversation. */
  screen(from: Address, messages: PastMessage[]): Promise<PastMessage[]>;
  /** What the requester has lately typed to the bot in this conversation. */
  ownWords(): Promise<string>;
  /** Whether the gate would have let a call through with these arguments in place of its own. */
  passesAs(call: Call, args: Args): Promise<boolean>;
  remember(sent: MessageRef): Promise<void>;
  wasSentByTool(message: MessageRef): Promise<boolean>;
}

/** The call in hand, and the dependencies that its tool declares. */
export type ToolCallContext<Deps = unknown> = { run: Run; call: Call; requestContext: RequestContext } & Deps;

/** What a tool may go by to assess a call. That may be within a transaction, so it must be quick. */
export interface Situation {
  config: Config;
  agent: AgentConfig;
  context: ToolContext;
  checkouts: CheckoutFacts[];
  /** Absent for a call that is only tried out. */
  stored?: { db: Db; run: number; origin: Origin };
}

/** Any `args` replace the call's, to spell out what those leave to the thread. Its traits follow them. */
export type Assessment = Findings & { args?: Args };

/** What an approver is shown. */
export interface Preview {
  /** By default the card is headed with the tool's name. */
  title?: string;
  /** `line` is for a value that has no lines of its own, such as a path. */
  details: (Omit<Detail, 'format'> & { format?: 'diff' | 'line' })[];
  /** Stands for whatever the details depend on besides the arguments. If it changes, the approval no longer holds. */
  basis?: string;
  /** The basis that the same file has once this call has run. */
  leaves?: string;
  /** What the call is for, as its caller says. */
  purpose?: string;
  /** For a call that makes a schedule: the calls of that schedule which its card can allow. */
  forSchedule?: GrantOffer[];
  /** For a call that was assessed as `unreviewed`: a closer look found no such changes. */
  isReviewed?: boolean;
}

/** A `UserError` from any method goes back to the model as the call's result. */
export interface Tool<Input extends Args = Args, in Deps = unknown> extends ToolTraits {
  description: string;
  inputSchema: JSONSchema7;
  /** The schema that `parse` goes by, where `inputSchema` leaves some of it out. */
  fullSchema?: object;
  parse(args: unknown): Input;
  /** For a tool whose effect depends on its arguments. Its own traits are then those of its mildest call. */
  traitsFor?(args: Input, origin: Origin | undefined): Partial<Omit<ToolTraits, 'name'>>;
  /** It works in the thread's checkout, where there is one. */
  usesCheckout?: boolean;
  /** What the gate should know of a call. */
  assess?(args: Input, situation: Situation): Promise<Assessment>;
  /** Whether this call lets its run go on while it is at work. */
  inBackground?(args: Input): boolean;
  /** No list has it, and a model is offered it only while a call of its conversation is in the background. */
  forBackground?: boolean;
  /** No list has it. The code that needs it offers or calls it. */
  unlisted?: boolean;
  /** It came after plugins, connections and outside agents could use its name, so their tool of that name stays theirs. */
  yields?: boolean;
  /** False where its program or key is missing, and then it is not offered. It is asked often, so it must be quick. */
  available?(config: Config, agent: AgentConfig): boolean;
  /** An approval is bound to it, and its card and the audit trail name it. */
  actsAs?: ActsAs;
  /** It also takes the calls of unknown tools whose names start with this. Their own list is not known yet. */
  standsInFor?: string;
  /**
   * Gets ready for a call that the gate has not refused, before any card. It may throw a `Suspension`, as `run` may.
   * True if the tools have changed since the call was evaluated.
   */
  prepare?(context: ToolContext, call: ToolCallContext): Promise<boolean>;
  /** Its arguments become the work of another run, which goes on as the requester. */
  startsRuns?: boolean;
  /** The most characters of a result, in place of `MAX_OUTPUT_CHARACTERS`. */
  maxOutput?: number;
  /** An approver can't edit its arguments. */
  fixed?: boolean;
  /** The form for an edit has no empty boxes for the arguments that the call leaves out. */
  editsOnlyGiven?: boolean;
  /** It is the form of this tool that the steps of a flow get. */
  forSteps?: boolean;
  /** By default the card shows the arguments, as `argumentDetails` lays them out. */
  preview?(args: Input, context: ToolContext, deps: ToolCallContext<Deps>): Promise<Preview>;
  /** By default "Allow for this thread" covers these exact arguments. */
  grant?(args: Input): { args: Partial<Input>; covers: string };
  /** A tool has either `run` or `commit`, and only the executor calls them. */
  run?(args: Input, context: ToolContext, deps: ToolCallContext<Deps>): Promise<string | Report>;
  /** After a crash: finds out how far a call came, and does none of the rest. If it throws, the outcome is unknown. */
  findOutcome?(args: Input, context: ToolContext, deps: ToolCallContext<Deps>): Promise<{ ok: boolean; text: string }>;
  /**
   * For a tool that changes nothing but the database: it is part of the transaction that lets it run, and so happens
   * exactly once. It throws a `UserError` only before any change. `DELEGATED` makes the call wait for the run that it queued.
   */
  commit?(
    args: Input,
    tx: Tx,
    deps: ToolCallContext<Deps & { decision: Decision }>,
  ): Promise<string | typeof DELEGATED>;
}

/** For a tool that changes nothing but files within its boundary. */
export const confinedInCheckout = async <Input>(_: Input, { context }: Situation): Promise<Findings> =>
  context.checkout ? { confined: true } : {};

export const schemaOf = ({ fullSchema, inputSchema }: Tool): object => fullSchema ?? inputSchema;

/** Whatever its arguments, so that any call of it may be repeated. */
export const onlyReads = ({ effect, traitsFor }: Tool): boolean => effect === 'read' && !traitsFor;

/** A tool that may still lack its dependencies. It can be described and evaluated, and not run. */
export type UnboundTool = Tool<Args, never>;

export function defineTool<Input extends Args, Deps = unknown>({
  input,
  ...tool
}: Omit<Tool<Input, Deps>, 'inputSchema' | 'parse'> & { input: z.ZodType<Input> }): Tool<Input, Deps> {
  const { $schema: _, ...inputSchema } = z.toJSONSchema(input, { io: 'input', target: 'draft-7' });
  return {
    ...tool,
    inputSchema: inputSchema as JSONSchema7,
    parse(args) {
      const result = input.safeParse(args, { error: plainWords });
      if (result.success) return result.data;
      const problems = result.error.issues.map(({ path, message }) => [...path, ` ${message}`].join(':').trim());
      const names = Object.keys(inputSchema.properties ?? {}).join(', ');
      throw new UserError(`The arguments of ${tool.name} are wrong (${problems.join('; ')}). It takes: ${names}.`);
    },
  };
}

/** Gives a tool its dependencies, so that the executor need know none of them. */
export function bindTool<Deps>({ preview, run, findOutcome, commit, ...tool }: Tool<Args, Deps>, deps: Deps): Tool {
  return {
    ...tool,
    preview: preview && ((args, context, call) => preview(args, context, { ...deps, ...call })),
    run: run && ((args, context, call) => run(args, context, { ...deps, ...call })),
    findOutcome: findOutcome && ((args, context, call) => findOutcome(args, context, { ...deps, ...call })),
    commit: commit && ((args, tx, call) => commit(args, tx, { ...deps, ...call })),
  };
}

/** How much of a tool's output reaches the model. */
export const MAX_OUTPUT_CHARACTERS = 30_000;

/** How much of a command's output does. The rest is room for notes on it. */
export const KEPT_OUTPUT_CHARACTERS = MAX_OUTPUT_CHARACTERS - 1000;

/** Whether an agent can be given it. The others are called by Countersign itself, or by a workflow's steps, or come and go. */
export const isGrantable = ({ internal, forSteps, forBackground, unlisted }: UnboundTool): boolean =>
  !internal && !forSteps && !forBackground && !unlisted;

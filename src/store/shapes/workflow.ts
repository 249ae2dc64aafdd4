import type { OwnTerms } from '../../config/approvals.ts';
import type { Effort } from '../../config/providers.ts';

/** Plain JSON, because a running flow stores it. Expressions and templates stay as text and are parsed when used. */
export interface Workflow {
  name: string;
  description?: string;
  version?: string;
  /** An argument without a default must be given. `like` is a value of its declared type. */
  args: Record<string, { default?: unknown; like?: unknown; description?: string }>;
  costLimit?: { maxUsd: number; action: 'warn' | 'stop' };
  env?: Record<string, string>;
  cwd?: string;
  steps: Step[];
}

export interface StepBase {
  /** Unique among the steps that can see each other. */
  id: string;
  description?: string;
  when?: string;
  stdin?: string;
  env?: Record<string, string>;
  /** A template, like a prompt. */
  cwd?: string;
  timeoutMs?: number;
  maxStdoutBytes?: number;
  retry?: Retry;
  continueOnError: boolean;
  /** With `continueOnError`: a failure ends its list of steps, and is no failure of that list. */
  skipRest?: true;
}

export interface Retry {
  /** It counts the first try too. */
  attempts: number;
  delayMs: number;
  /** The delay doubles each time. */
  exponential?: true;
  maxDelayMs?: number;
  jitter?: true;
}

/** A question whose answer must fit a JSON Schema. */
export interface InputRequest {
  prompt: string;
  schema: Record<string, unknown>;
  defaults?: unknown;
}

export type Step = StepBase &
  (
    | { kind: 'shell'; command: string }
    | { kind: 'pipeline'; pipeline: string }
    | { kind: 'approval'; prompt: string; terms: OwnTerms; preview?: string; initiatedBy?: string }
    | { kind: 'reply'; prompt: string }
    | ({ kind: 'input' } & InputRequest)
    /** A branch sees only what came before the block. Later steps see each branch by its id. */
    | { kind: 'parallel'; steps: Step[]; wait?: 'any' }
    /**
     * The body sees the locals `as` and `indexAs`. Later steps see only the list of each round's last output, or with
     * `records`, of each round's item, index and outputs.
     */
    | {
        kind: 'each';
        items: string;
        as: string;
        indexAs?: string;
        records?: true;
        pause?: { ms: number; every: number };
        steps: Step[];
      }
    /** `workflow` is the content of `file`, so that a card shows it and a flow keeps it. */
    | { kind: 'workflow'; file: string; args: Record<string, unknown>; workflow: Workflow }
  );

export type StepOf<Kind extends Step['kind']> = Extract<Step, { kind: Kind }>;

/** That of a skipped step has empty `stdout` and an `exitCode` of 0. */
export interface StepResult {
  stdout: string;
  stderr?: string;
  exitCode: number;
  approved?: boolean;
  skipped?: boolean;
  /** Why it failed. */
  errorMessage?: string;
  approvedBy?: string;
  initiatedBy?: string;
  /** Of an `input` step: the answer, and what it was about. */
  response?: unknown;
  subject?: unknown;
  /** The shape that Lobster gives this output. A path of `json` that leads nowhere in `stdout` is followed here. */
  lobsterJson?: unknown;
}

export interface VariableScope {
  args: Record<string, unknown>;
  steps: Record<string, StepResult>;
  /** The variables of the loops around the step. */
  locals: Record<string, unknown>;
}

export type Comparison = '==' | '!=' | '<' | '<=' | '>' | '>=';

/** Text in which each `path` stands for that part of an item. */
export type ItemTemplate = (string | { path: string[]; filters: [name: string, ...args: string[]][] })[];

/** A stage that only reshapes its items. A path is the keys that lead into an item. */
export type PureStage =
  | { kind: 'where'; path: string[]; comparison: Comparison; value: unknown }
  | { kind: 'pick'; fields: string[] }
  | { kind: 'head'; count: number }
  | { kind: 'json' }
  | { kind: 'table' }
  | { kind: 'sort'; path: string[]; descending: boolean }
  | { kind: 'dedupe' | 'groupBy'; path: string[] }
  | { kind: 'map'; wrap?: string; unwrap?: string; fields: [string, ItemTemplate][] }
  | { kind: 'template'; template: ItemTemplate }
  | { kind: 'constant'; items: unknown[] };

export interface ModelOptions {
  model?: string;
  effort?: Effort;
  temperature?: number;
  maxOutputTokens?: number;
  /** How often an answer that does not fit the schema is asked for again. */
  retries?: number;
  timeoutMs?: number;
  /** Goes to the audit trail with the call. */
  metadata?: object;
}

/** A stage that makes calls. */
type ActingStage =
  /** `command` is final shell text, with every value quoted. */
  | { kind: 'exec'; command: string; json: boolean; stdin?: 'raw' | 'json' | 'jsonl' }
  /** With `each`, there is one call for each item, which is the argument of that name. */
  | { kind: 'tool'; tool: string; args: Record<string, unknown>; each?: string }
  | ({ kind: 'llm'; prompt: string; schema?: object; each?: string } & ModelOptions)
  | { kind: 'agent'; agent: string; prompt: string; timeoutMs?: number }
  | { kind: 'approve'; prompt: string; limit?: number }
  | ({ kind: 'ask'; showsItems: boolean } & InputRequest)
  | { kind: 'state.get' | 'state.set' | 'diff.last'; key: string }
  | { kind: 'template.file'; file: string }
  | { kind: 'workflows.list' }
  | { kind: 'workflows.run'; name: string; args: Record<string, unknown> }
  | { kind: 'gmail.search'; query: string; max: number }
  | { kind: 'gmail.send'; dryRun: boolean }
  | { kind: 'email.triage'; limit: number; emit: 'report' | 'drafts'; llm?: ModelOptions };

export type Stage = ActingStage | PureStage;

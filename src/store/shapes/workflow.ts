import type { OwnTerms } from '../../config/approvals.ts';

/** Plain JSON, because a running flow stores it. Expressions and templates stay as text and are parsed when used. */
export interface Workflow {
  name: string;
  description?: string;
  /** An argument without a default must be given. */
  args: Record<string, { default?: unknown; description?: string }>;
  env?: Record<string, string>;
  cwd?: string;
  steps: Step[];
}

export interface StepBase {
  /** Unique in the whole workflow, blocks included. */
  id: string;
  when?: string;
  stdin?: string;
  env?: Record<string, string>;
  /** A template, like a prompt. */
  cwd?: string;
  timeoutMs?: number;
  maxStdoutBytes?: number;
  /** `attempts` counts the first try too. */
  retry?: { attempts: number; delayMs: number };
  continueOnError: boolean;
}

export type Step = StepBase &
  (
    | { kind: 'shell'; command: string }
    | { kind: 'pipeline'; pipeline: string }
    | { kind: 'approval'; prompt: string; terms: OwnTerms }
    | { kind: 'reply'; prompt: string }
    /** A branch sees only what came before the block. Later steps see each branch by its id. */
    | { kind: 'parallel'; steps: Step[] }
    /** The body sees the locals `as` and `index`. Later steps see only the list of each round's last output. */
    | { kind: 'each'; items: string; as: string; steps: Step[] }
  );

/** That of a skipped step has empty `stdout` and an `exitCode` of 0. */
export interface StepResult {
  stdout: string;
  stderr?: string;
  exitCode: number;
  approved?: boolean;
  skipped?: boolean;
}

export interface VariableScope {
  args: Record<string, unknown>;
  steps: Record<string, StepResult>;
  /** The variables of the loops around the step. */
  locals: Record<string, unknown>;
}

export type Comparison = '==' | '!=' | '<' | '<=' | '>' | '>=';

/** A stage that only reshapes its items. A path is the keys that lead into an item. */
export type PureStage =
  | { kind: 'where'; path: string[]; comparison: Comparison; value: unknown }
  | { kind: 'pick'; fields: string[] }
  | { kind: 'head'; count: number }
  | { kind: 'json' }
  | { kind: 'table' };

export type Stage =
  /** `command` is final shell text, with every value quoted. */
  | { kind: 'exec'; command: string; json: boolean; stdin?: 'raw' | 'json' | 'jsonl' }
  | { kind: 'tool'; tool: string; args: Record<string, unknown> }
  | { kind: 'llm'; prompt: string; schema?: object; model?: string }
  | { kind: 'approve'; prompt: string }
  | PureStage;

import type { CallSource } from './run.ts';
import type { Workflow } from './workflow.ts';

/** `blocked`: a step was cut off, and a person must say whether to run it again. */
export type FlowStatus = 'queued' | 'running' | 'waiting' | 'blocked' | 'succeeded' | 'failed' | 'cancelled';

/** All that a workflow's run depends on, so that no later change to a file or the config alters it. */
export interface FlowPlan {
  workflow: Workflow;
  args: Record<string, unknown>;
  source: Extract<CallSource, 'runbook' | 'pipeline'>;
  timeoutMs: number;
  maxStdoutBytes: number;
  replyTimeoutMs: number;
  /** The folder of a pipeline's commands. */
  cwd?: string;
  /** It runs on a schedule and keeps state, so it posts only news and failures. */
  quiet?: true;
}

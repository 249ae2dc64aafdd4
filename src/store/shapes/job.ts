/** Those that wait for a time in a row. Their key is that row's id. */
export type TimedKind =
  | 'approval'
  | 'deadline'
  | 'flow'
  | 'held call'
  | 'plugin click'
  | 'question'
  | 'schedule'
  | 'sign-in'
  | 'trigger thread';

export type JobKind = TimedKind | 'run' | 'stop' | 'deliver' | 'react' | 'recount';

/** A job only says where to look. The rows say what there is to do, so a job that comes twice does no harm. */
export interface Job {
  kind: JobKind;
  key: string | number;
  /** Without it, at once. A time replaces the one that this kind and key had before, and null takes that back. */
  at?: number | null;
  /** While a replica has this conversation, the job goes to that one. */
  conversation?: string;
  /** Otherwise, it stays with the replica that adds it. */
  isLocal?: boolean;
  /** Otherwise, it waits for a replica with a free slot for this person. */
  slotFor?: string;
}

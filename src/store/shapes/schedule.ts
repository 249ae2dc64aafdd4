/** A reminder is posted as it stands. A task is a message to the agent, and a workflow's text is as after /run. */
export interface ScheduledWork {
  kind: 'reminder' | 'task' | 'workflow';
  text: string;
  /** For a workflow: the arguments of its tool, as they were read when it was scheduled. */
  call?: string;
  /** For a workflow: the hash of its file's content when it last ran. */
  basis?: string;
  /** Each time is a new message in the channel, and not in the thread where it was asked for. */
  topLevel?: boolean;
}

import type { Job } from '../../store/shapes/job.ts';

/** How this process shares the work with others. */
export interface Coordinator {
  /**
   * Does `work` if this process can have the job's conversation, and else adds the job, for the one that has.
   * `backIn` says from its result how soon this process will go on with it, and so keeps it until then.
   */
  within<T>(
    job: Job & { conversation: string },
    work: () => Promise<T>,
    backIn?: (result: T) => number,
  ): Promise<T | undefined>;
  /** Whether it has that conversation now. */
  holds(conversation: string): boolean;
  /** Whether this process is, from now until it ends, the one that does something which only one may. */
  lead(key: string): Promise<boolean>;
  /** Sends up to 7 kB of JSON to the other replicas. One that is reconnecting misses it. */
  tell(topic: string, message: unknown): void;
  hear(topic: string, listener: (message: unknown) => void): void;
}

export const SINGLE_PROCESS: Coordinator = {
  within: (_, work) => work(),
  holds: () => true,
  lead: async () => true,
  tell() {},
  hear() {},
};

import type { Tx } from '../../store/store.ts';
import type { RunChange } from '../runs/types.ts';

/** Work that another replica has caused, in a conversation that this one holds. */
export type WakeMessage = { lane: 'runs' | 'outbox'; key: string } | { lane: 'reactions'; key: string; run: number };

/** How this process shares the work with others. Each key is a session, or a lane of the outbox. */
export interface Coordinator {
  /** Does `work` if this process can have its conversation, and else passes it on to the one that has. */
  within<T>(wakeMessage: WakeMessage, work: () => Promise<T>): Promise<T | undefined>;
  /** A moment ago, another had its conversation. */
  isForeign(key: string): boolean;
  /** Offers a new run to every replica. False when this process should take it up itself. */
  offer(tx: Tx, run: RunChange): Promise<boolean>;
  /** Whether this process is, from now until it ends, the one that does something which only one may. */
  lead(key: string): Promise<boolean>;
  /** Sends up to 7 kB of JSON to the other replicas. One that is reconnecting misses it. */
  tell(topic: string, message: unknown): void;
  hear(topic: string, listener: (message: unknown) => void): void;
}

export const SINGLE_PROCESS: Coordinator = {
  within: (_, work) => work(),
  isForeign: () => false,
  offer: async () => false,
  lead: async () => true,
  tell() {},
  hear() {},
};

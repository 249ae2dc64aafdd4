import { KeyedMutex } from '../../lib/keyed-mutex.ts';

/** By a thread's folder. Cloning, exporting and removing there take turns, since a thread's sub-agents work side by side. */
export const threadLocks = new KeyedMutex();

/** Who does the work: the one process that has the SQLite file, or all the replicas on PostgreSQL. */
import { EmbeddedJobs } from '../core/jobs/embedded.ts';
import type { JobEngine } from '../core/jobs/job-engine.ts';
import { type Coordinator, SINGLE_PROCESS } from '../core/replicas/coordinator.ts';
import type { FairQueue } from '../lib/fair-queue.ts';
import type { Log } from '../lib/log.ts';
import { databaseFile } from '../store/open.ts';
import { lockForServer } from '../store/server-lock.ts';
import type { Installation } from './installation.ts';

interface Options {
  slots: FairQueue;
  log: Log;
  /** This process or another may have changed what all conversations share. */
  onSharedChange(): void;
}

interface Sharing {
  coordinator: Coordinator;
  jobs: JobEngine;
  /** False when another process has the SQLite file. `stopTools` is for a replica that the others have replaced. */
  claim(timeoutMs: number, stopTools: () => void): Promise<boolean>;
  release(): Promise<void>;
}

export async function shareWork(installation: Installation, options: Options): Promise<Sharing> {
  installation.store.onCommit(({ changedShared }) => changedShared && options.onSharedChange());
  const { database } = installation.config.current;
  return database ? asReplica(installation, database, options) : alone(installation, options);
}

function alone({ config, store, clock }: Installation, { log, onSharedChange }: Options): Sharing {
  const { dataDir } = config.current;
  let unlock: (() => void) | undefined;
  return {
    coordinator: SINGLE_PROCESS,
    jobs: new EmbeddedJobs({ store, clock, log, file: databaseFile(dataDir), onOutsideChange: onSharedChange }),
    async claim(timeoutMs) {
      unlock = await lockForServer(dataDir, timeoutMs);
      return unlock !== undefined;
    },
    release: async () => unlock?.(),
  };
}

async function asReplica(installation: Installation, database: string, options: Options): Promise<Sharing> {
  const { config, store, clock, sealer, overrides, auditCheckpoint } = installation;
  const { slots, log, onSharedChange } = options;
  const { Replica } = await import('../core/replicas/replica.ts');
  const { GraphileJobs } = await import('../core/jobs/graphile.ts');
  const replica = new Replica(store, database, log);
  const jobs = new GraphileJobs({
    ...{ store, clock, log, database },
    slots: { capacity: () => config.current.limits.concurrentRuns, hasRoomFor: (person) => slots.hasRoomFor(person) },
  });
  return {
    coordinator: replica,
    jobs,
    async claim(_, stopTools) {
      await replica.join(sealer.fingerprint, {
        catchUp: (db, stamp) => overrides.refresh(db, stamp),
        onSharedChange,
        onVacancy() {
          // It may have left audit rows that are not chained yet.
          auditCheckpoint.advanceSoon();
          return jobs.catchUpIfStarted();
        },
        onReconnected: () => jobs.reconnect(),
        onReplaced() {
          log.error('The other replicas took this one for dead, and have its work now. It ends, to be started again');
          stopTools();
          process.exit(1);
        },
      });
      return true;
    },
    release: async () => (store.replica ? replica.leave() : undefined),
  };
}

import { closeSync, fdatasync, openSync } from 'node:fs';
import { promisify } from 'node:util';

const flush = promisify(fdatasync);

/**
 * What SQLite's `synchronous = full` does, a flush of the log after each commit, but off the event loop and once for
 * all the commits that are waiting. Nobody is told of a commit before that, which "at most once" depends on.
 */
export class GroupCommit {
  private log?: number;
  private isDirty = false;
  private current: Promise<void> = Promise.resolve();
  private next?: Promise<void>;

  constructor(private readonly path: string) {}

  noteWrite(): void {
    this.isDirty = true;
  }

  /** Resolves once all that is committed so far would survive a power cut. It is called between transactions. */
  durable(): Promise<void> {
    if (!this.isDirty) return this.next ?? this.current;
    this.isDirty = false;
    // A flush that is under way may have missed this commit.
    this.next ??= this.current
      .catch(() => {})
      .then(() => {
        this.next = undefined;
        // SQLite keeps no lock on this file, so a second descriptor disturbs nothing.
        this.log ??= openSync(`${this.path}-wal`, 'r+');
        // Whoever comes while it is under way must hear of its failure too.
        this.current = flush(this.log).catch((error) => {
          this.noteWrite();
          throw error;
        });
        return this.current;
      });
    return this.next;
  }

  async close(): Promise<void> {
    await (this.next ?? this.current).catch(() => {});
    if (this.log !== undefined) closeSync(this.log);
  }
}

import type { CheckpointFiles } from '../../config/audit-files.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { KeyedMutex } from '../../lib/keyed-mutex.ts';
import type { Db } from '../store.ts';
import { lastAuditRow } from './audit.ts';
import { type CheckpointReading, readCheckpoint, START, writeCheckpoint } from './checkpoint-file.ts';
import { withLock } from './lock.ts';
import type { Signer } from './signer.ts';
import { followTail } from './tail.ts';

/** Lets the reply go first, and makes one write of a burst of commits. */
const DELAY_MS = 200;
const RETRY_MS = 2000;

/** Moves the checkpoint forward along the chain, and in no other way unless an admin resets it. */
export class CheckpointWriter {
  private timer: NodeJS.Timeout | undefined;
  private readonly mutex = new KeyedMutex();
  private report: (problem: string) => void = console.error;
  private reported: string | undefined;

  constructor(
    private readonly db: Db,
    private readonly signer: Signer,
    private readonly files: CheckpointFiles,
    private readonly chainer: { chain(): Promise<void> },
  ) {}

  /** The checkpoint exists before the first row does, so a missing one is never innocent. */
  createIfNew(): Promise<void> {
    return this.beginEmptyTrail(({ state }) => state === 'missing');
  }

  /** For a server: catches up after a crash, and tells `report` of trouble from now on. */
  async start(report: (problem: string) => void): Promise<void> {
    this.report = report;
    // Until something is recorded, the key may still be changed.
    await this.beginEmptyTrail((reading) => reading.state === 'other key' && reading.claimedSeq === 0);
    this.advanceSoon();
    await this.flush();
  }

  advanceSoon(delayMs = DELAY_MS): void {
    this.timer ??= setTimeout(() => this.flush(), delayMs).unref();
  }

  /** Does now whatever is due. It never rejects, since the rows are committed either way. */
  flush(): Promise<void> {
    if (this.timer) void this.mutex.run('checkpoint', () => this.advance());
    clearTimeout(this.timer);
    this.timer = undefined;
    return this.mutex.drained();
  }

  /** Accepts the trail as it is, once `record` has put on it what was wrong. Returns the checkpoint's new row. */
  reset(record: (problem: string) => Promise<void>): Promise<number> {
    return withLock(this.files.lock, async () => {
      const tail = await this.follow(await this.read());
      if ('end' in tail) throw new UserError('The checkpoint agrees with the trail, so there is nothing to reset.');
      await record(tail.problem);
      await this.chainer.chain();
      const end = (await lastAuditRow(this.db)) ?? START;
      await writeCheckpoint(this.files, this.signer, end);
      return end.seq;
    });
  }

  private async beginEmptyTrail(applies: (reading: CheckpointReading) => boolean): Promise<void> {
    const isDue = async () => !(await lastAuditRow(this.db)) && applies(await this.read());
    if (!(await isDue())) return;
    await withLock(this.files.lock, async () => {
      if (await isDue()) await writeCheckpoint(this.files, this.signer, START);
    });
  }

  private async advance(): Promise<void> {
    let problem: string | undefined;
    try {
      await this.chainer.chain();
      problem = await withLock(this.files.lock, async () => {
        const reading = await this.read();
        const tail = await this.follow(reading);
        if ('problem' in tail) return `${tail.problem} Run "npx countersign audit verify", which names the fix.`;
        const isBehind = reading.state === 'valid' && reading.checkpoint.seq < tail.end.seq;
        if (isBehind) await writeCheckpoint(this.files, this.signer, tail.end);
        return undefined;
      });
    } catch (error) {
      problem = messageOf(error);
      this.advanceSoon(RETRY_MS);
    }
    if (problem && problem !== this.reported) this.report(`The audit checkpoint was left as it is. ${problem}`);
    this.reported = problem;
  }

  private read(): Promise<CheckpointReading> {
    return readCheckpoint(this.files.file, this.signer);
  }

  private async follow(reading: CheckpointReading): ReturnType<typeof followTail> {
    return reading.state === 'valid' ? followTail(this.db, this.signer, reading.checkpoint) : reading;
  }
}

import type { Broadcast } from '../../contracts/channel/definition.ts';
import type { Operation, Quota } from '../../contracts/channel/quota.ts';
import { randomId } from '../../lib/ids.ts';
import { REPEAT_MS, type Share } from './others.ts';
import type { Queue } from './queue.ts';

/** The first change is told at once, and those that follow it together. */
const TELL_EVERY_MS = 40;
const MIN_RIVALS = 3;
const MAX_MESSAGE_BYTES = 6000;
/** Longer than any quota's period. */
const FORGET_AFTER_MS = 120_000;

export interface BucketNews {
  name: string;
  operation: Operation;
  quota?: Quota;
  share: Share;
}

interface Message {
  from: string;
  /** Messages may overtake each other. */
  number: number;
  buckets: BucketNews[];
}

/** Tells the other replicas what this one spends of an account's quotas. No call waits for it. */
export class Gossip {
  private readonly id = randomId();
  /** When each of the others was last heard. */
  private readonly heard = new Map<string, number>();
  private readonly changed = new Set<string>();
  /** The buckets in which the others think that this replica waits or reserves. */
  private readonly held = new Set<string>();
  private told = 0;
  private toldAt = -Infinity;
  private next?: NodeJS.Timeout;
  private repeat?: NodeJS.Timeout;

  constructor(
    private readonly broadcast: Broadcast,
    private readonly queues: ReadonlyMap<string, Queue>,
    private readonly queueFor: (news: BucketNews) => Queue,
  ) {
    broadcast.hear((message) => this.hear(message as Message));
  }

  /** How many others may be calling at this moment. Those that have been idle are not known, so some are assumed. */
  get rivals(): number {
    return Math.max(MIN_RIVALS, this.heard.size);
  }

  note(name: string): void {
    this.changed.add(name);
    this.next ??= setTimeout(() => this.tell(), Math.max(0, this.toldAt + TELL_EVERY_MS - performance.now())).unref();
  }

  private tell(): void {
    const now = performance.now();
    [this.next, this.toldAt] = [undefined, now];
    this.forgetSilent(now);
    let [buckets, bytes]: [BucketNews[], number] = [[], 0];
    const send = () => this.broadcast.tell({ from: this.id, number: ++this.told, buckets } satisfies Message);
    for (const name of this.changed) {
      const queue = this.queues.get(name);
      this.held.delete(name);
      if (!queue) continue;
      const news = { name, operation: queue.bucket.operation, quota: queue.bucket.quota, share: queue.share(now) };
      if (news.share.reserved > 0 || !queue.isEmpty) this.held.add(name);
      const size = Buffer.byteLength(JSON.stringify(news));
      if (bytes + size > MAX_MESSAGE_BYTES) {
        send();
        [buckets, bytes] = [[], 0];
      }
      buckets.push(news);
      bytes += size;
    }
    this.changed.clear();
    if (buckets.length > 0) send();
    if (this.held.size > 0) this.repeat ??= setTimeout(() => this.tellAgain(), REPEAT_MS).unref();
  }

  private tellAgain(): void {
    this.repeat = undefined;
    for (const name of this.held) this.note(name);
  }

  private hear({ from, number, buckets }: Message): void {
    const now = performance.now();
    this.forgetSilent(now);
    // It may have just started, and then knows nothing of what has been spent.
    if (!this.heard.has(from)) for (const [name, { bucket }] of this.queues) if (bucket.hasNews(now)) this.note(name);
    this.heard.set(from, now);
    for (const news of buckets) this.queueFor(news).hear(from, number, news.share, now);
  }

  private forgetSilent(now: number): void {
    for (const [replica, at] of this.heard) if (now > at + FORGET_AFTER_MS) this.heard.delete(replica);
  }
}

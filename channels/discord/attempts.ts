import type { Address, MessageRef } from '../../src/contracts/channel/adapter.ts';
import type { ChannelState } from '../../src/contracts/channel/definition.ts';
import { DAY_MS } from '../../src/lib/duration.ts';
import { randomId, sha256 } from '../../src/lib/ids.ts';

const PREFIX = 'attempt:';
const KEEP_CONFIRMED_MS = 10 * 60_000;
const KEEP_UNCONFIRMED_MS = 7 * DAY_MS;
const KEEP_NOTIFIED_MS = 7 * DAY_MS;
const MAX_READ = 10_000;

export interface SendAttempt {
  key: string;
  nonce: string;
  at: number;
  to: Address;
  /** One for each text that was tried, since an answer grows between tries. */
  fingerprints: string[];
  /** The message that it became. */
  id?: string;
  /** Whether this send notifies people, or an earlier one of the same message has. */
  notifies?: 'now' | 'before';
}

const attemptKey = (channel: string, tag: string): string => `${PREFIX}${channel}:${sha256(tag).slice(0, 24)}`;

/** Discord returns no nonce with a fetched message, and has no hidden field. So each send is noted here first. */
export class SendAttempts {
  // The first sweep waits, so that what a crash left is looked for before it goes.
  private sweptAt = Date.now();

  constructor(private readonly state: ChannelState) {}

  async get(channel: string, tag: string): Promise<SendAttempt | undefined> {
    const stored = await this.state.get(attemptKey(channel, tag));
    return stored === undefined ? undefined : JSON.parse(stored);
  }

  /** An unanswered send keeps its nonce. One that replaces a deleted message must not, or it would get that back. */
  async begin(to: Address, tag: string, fingerprint: string, mayNotify = false): Promise<SendAttempt> {
    await this.sweep();
    const earlier = await this.get(to.channel, tag);
    const { nonce, fingerprints } = earlier && !earlier.id ? earlier : { nonce: randomId(12), fingerprints: [] };
    const key = attemptKey(to.channel, tag);
    const hasNotified = earlier?.notifies === 'before' || (earlier?.notifies === 'now' && earlier.id !== undefined);
    const attempt: SendAttempt = {
      key,
      nonce,
      at: Date.now(),
      to,
      fingerprints: [...new Set([...fingerprints, fingerprint])],
      notifies: hasNotified ? 'before' : mayNotify ? 'now' : undefined,
    };
    await this.state.set(key, JSON.stringify(attempt));
    return attempt;
  }

  async confirm(attempt: SendAttempt, id: string): Promise<MessageRef> {
    await this.state.set(attempt.key, JSON.stringify({ ...attempt, id, at: Date.now() }));
    return { channel: attempt.to.channel, thread: attempt.to.thread, id };
  }

  /** The messages that other sends account for, however alike they read. */
  async claimed(channel: string): Promise<Set<string | undefined>> {
    return new Set((await this.read(`${PREFIX}${channel}:`)).map(({ id }) => id));
  }

  private async read(prefix: string): Promise<SendAttempt[]> {
    return (await this.state.last(prefix, MAX_READ)).map((stored) => JSON.parse(stored));
  }

  private async sweep(): Promise<void> {
    const now = Date.now();
    if (now - this.sweptAt < KEEP_CONFIRMED_MS) return;
    this.sweptAt = now;
    const attempts = await this.read(PREFIX);
    const open = attempts.filter(({ id, at }) => !id && now - at <= KEEP_UNCONFIRMED_MS);
    for (const attempt of attempts) {
      const needed = open.some(
        ({ to, at }) => to.channel === attempt.to.channel && Math.abs(at - attempt.at) <= KEEP_CONFIRMED_MS,
      );
      const keepMs = attempt.notifies ? KEEP_NOTIFIED_MS : KEEP_CONFIRMED_MS;
      if (!needed && now - attempt.at > keepMs) await this.state.delete(attempt.key);
    }
  }
}

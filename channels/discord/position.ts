import { SnowflakeUtil } from 'discord.js';
import { z } from 'zod';
import { type ChannelHost, NOT_RESTORED } from '../../src/contracts/channel/definition.ts';
import { messageOf } from '../../src/lib/errors.ts';
import { parseJson } from '../../src/lib/json.ts';
import { SNOWFLAKE } from './settings.ts';

const LAST_HEARD = `${NOT_RESTORED}last-heard`;
const DIRECT_CHANNELS = 'direct-channels';
const MAX_DIRECT_CHANNELS = 100;

const snowflake = z.string().regex(SNOWFLAKE);

/** Every message from that moment on has a higher id. */
export const idBefore = (time: number): bigint => ((BigInt(time) - SnowflakeUtil.epoch) << 22n) - 1n;

export const latest = (a: bigint, b: bigint): bigint => (a - b > 0n ? a : b);

/** How far the bot has listened. Ids rise with time across all channels, so one of them says it. */
export class Position {
  lastHeard = 0n;
  /** The latest first. Discord gives a bot no list of its DMs. */
  directChannels: string[] = [];
  private newest = 0n;
  private readonly holds = new Set<object>();
  private saving = Promise.resolve();
  private readonly saved = new Map<string, string | undefined>();

  constructor(private readonly host: Pick<ChannelHost, 'state' | 'log'>) {}

  /** At the very first start nothing has been missed. */
  async load(): Promise<void> {
    for (const key of [LAST_HEARD, DIRECT_CHANNELS]) this.saved.set(key, await this.host.state.get(key));
    this.lastHeard = BigInt(snowflake.safeParse(this.saved.get(LAST_HEARD)).data ?? idBefore(Date.now()));
    this.directChannels = z.array(snowflake).safeParse(parseJson(this.saved.get(DIRECT_CHANNELS) ?? '')).data ?? [];
    await this.save();
  }

  sawDirect(channel: string): void {
    if (this.directChannels[0] === channel) return;
    this.directChannels = [...new Set([channel, ...this.directChannels])].slice(0, MAX_DIRECT_CHANNELS);
    void this.save();
  }

  /** Keeps the position where it is, until the result is called with the newest message that was dealt with. */
  hold(): (id?: string) => void {
    const hold = {};
    this.holds.add(hold);
    return (id = '0') => {
      if (!this.holds.delete(hold)) return;
      this.newest = latest(this.newest, BigInt(id));
      if (this.holds.size > 0) return;
      this.lastHeard = latest(this.lastHeard, this.newest);
      void this.save();
    };
  }

  /** A position that lags is safe: what is read twice is answered once. */
  private save(): Promise<void> {
    const write = async (key: string, value: string) => {
      if (this.saved.get(key) === value) return;
      await this.host.state.set(key, value);
      this.saved.set(key, value);
    };
    this.saving = this.saving
      .then(() => write(DIRECT_CHANNELS, JSON.stringify(this.directChannels)))
      .then(() => write(LAST_HEARD, String(this.lastHeard)))
      .catch((error) => this.host.log.warn({ error: messageOf(error) }, 'The last message heard was not noted'));
    return this.saving;
  }

  /** What is still held was not dealt with, so the next start reads it. */
  close(): Promise<void> {
    this.holds.clear();
    this.newest = 0n;
    return this.saving;
  }
}

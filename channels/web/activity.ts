import type { Address, Presence } from '../../src/contracts/channel/adapter.ts';
import type { ChannelState } from '../../src/contracts/channel/definition.ts';
import { type Activity, type ActivityChange, placeKey } from '../../src/contracts/wire/local-chat.ts';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';

const keyOf = (place: Address): string => `activity/${placeKey(place)}`;

/** Where there is work that could be stopped. It is stored, since a run may wait for longer than a process lives. */
export class Activities implements Presence {
  readonly includesBackground = true;
  private readonly mutex = new KeyedMutex();

  constructor(
    private readonly state: ChannelState,
    private readonly onChange: (change: ActivityChange) => void,
  ) {}

  async get(place: Address): Promise<Activity> {
    return ((await this.state.get(keyOf(place))) as Activity | undefined) ?? 'idle';
  }

  set({ channel, thread }: Address, activity: Activity): Promise<void> {
    const key = keyOf({ channel, thread });
    return this.mutex.run(key, async () => {
      await (activity === 'idle' ? this.state.delete(key) : this.state.set(key, activity));
      this.onChange({ type: 'activity', channel, thread, activity });
    });
  }

  /** Shows what is stored now, in turn with the writes. */
  show(place: Address, show: (activity: Activity) => void): Promise<void> {
    return this.mutex.run(keyOf(place), async () => show(await this.get(place)));
  }
}

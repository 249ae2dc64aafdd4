import type { ChannelState, Swap } from '../../src/contracts/channel/definition.ts';

/** Stored values that another replica may be changing too. Within one process, their callers take turns. */
export class Cells {
  constructor(
    private readonly state: ChannelState,
    private readonly swap?: Swap,
  ) {}

  /** Stores what `change` makes of the value, unless that is undefined. It is called again if another was quicker. */
  async change<Next extends string | undefined>(
    key: string,
    change: (stored: string | undefined) => Next | Promise<Next>,
  ): Promise<Next> {
    for (;;) {
      const stored = await this.state.get(key);
      const next = await change(stored);
      if (next === undefined || next === stored) return next;
      if (!this.swap) await this.state.set(key, next);
      else if (!(await this.swap(key, stored, next))) continue;
      return next;
    }
  }
}

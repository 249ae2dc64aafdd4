import type { Address, MessageRef, Outgoing } from '../../src/contracts/channel/adapter.ts';
import type { ChannelState } from '../../src/contracts/channel/definition.ts';
import { createCache } from '../../src/lib/cache.ts';

const resentKey = ({ channel, thread }: Address, target: string) => `resent:${channel}:${thread ?? ''}:${target}`;

/**
 * A bot can't read a chat, so a card whose send got no answer is sent again, and may then be there twice. We learn the
 * id of the first copy only when someone presses it.
 */
export class DuplicateCards {
  private readonly unconfirmed = createCache<true>({ max: 1000 });

  constructor(private readonly state: ChannelState) {}

  noteUnconfirmed(tag: string): void {
    this.unconfirmed.set(tag, true);
  }

  async notePosted(tag: string, message: Outgoing, ref: MessageRef): Promise<void> {
    const target = 'card' in message ? message.card.buttons[0]?.target : undefined;
    if (this.unconfirmed.delete(tag) && target) await this.state.set(resentKey(ref, target), ref.id);
  }

  async isDuplicate(pressed: MessageRef, target: string): Promise<boolean> {
    const kept = await this.state.get(resentKey(pressed, target));
    return kept !== undefined && Number(pressed.id) < Number(kept);
  }
}

import { LRUCache } from 'lru-cache';
import type { Address, MessageRef, Outgoing } from '../../src/contracts/channel/adapter.ts';
import type { ChannelState } from '../../src/contracts/channel/definition.ts';

const keyOf = ({ channel, thread }: Address, target: string) => `resent:${channel}:${thread ?? ''}:${target}`;

/**
 * A bot can't read a chat, so a card whose send got no answer is sent again, and may then be there twice. We learn the
 * id of the first copy only when someone presses it.
 */
export class Strays {
  private readonly doubted = new LRUCache<string, true>({ max: 1000 });

  constructor(private readonly state: ChannelState) {}

  doubt(tag: string): void {
    this.doubted.set(tag, true);
  }

  async posted(tag: string, message: Outgoing, ref: MessageRef): Promise<void> {
    const target = 'card' in message ? message.card.buttons[0]?.target : undefined;
    if (this.doubted.delete(tag) && target) await this.state.set(keyOf(ref, target), ref.id);
  }

  async isStray(pressed: MessageRef, target: string): Promise<boolean> {
    const kept = await this.state.get(keyOf(pressed, target));
    return kept !== undefined && Number(pressed.id) < Number(kept);
  }
}

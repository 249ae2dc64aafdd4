import type { Address, MessageRef } from '../../src/contracts/channel/adapter.ts';
import type { Broadcast } from '../../src/contracts/channel/definition.ts';
import type { ChatChange, LiveChange } from '../../src/contracts/wire/local-chat.ts';
import { randomId } from '../../src/lib/ids.ts';

/** After its last change, a replica says this long later how many it has told of. Then it is silent. */
const RECOUNT_AFTER_MS = [2000, 5000, 15_000, 40_000];

/** What has changed, and not how: a message may be too long to send, and a later change may overtake it. */
export type Pointer = { type: 'activity'; place: Address } | { type: ChatChange['type']; place: MessageRef };

interface Message {
  from: string;
  told: number;
  pointer?: Pointer;
}

function pointerTo(change: LiveChange): Pointer {
  if (change.type === 'activity')
    return { type: change.type, place: { channel: change.channel, thread: change.thread } };
  const { channel, thread, id } = change.message;
  return { type: change.type, place: { channel, thread, id } };
}

/** Carries changes to the pages of other replicas. A broadcast can be lost, so they are numbered. */
export class Relay {
  private readonly id = randomId();
  private readonly heard = new Map<string, number>();
  private told = 0;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly broadcast: Broadcast,
    on: { change(pointer: Pointer): Promise<void>; missed(): void },
  ) {
    broadcast.hear((message) => {
      const { from, told, pointer } = message as Message;
      const last = this.heard.get(from) ?? 0;
      this.heard.set(from, Math.max(last, told));
      if (told > last + (pointer ? 1 : 0)) on.missed();
      if (pointer) on.change(pointer).catch(on.missed);
    });
  }

  tell(change: LiveChange): void {
    this.broadcast.tell({ from: this.id, told: ++this.told, pointer: pointerTo(change) } satisfies Message);
    this.recount(0);
  }

  close(): void {
    clearTimeout(this.timer);
  }

  /** Otherwise nobody would notice that the last change was lost, and that may be a card. */
  private recount(round: number): void {
    clearTimeout(this.timer);
    if (round === RECOUNT_AFTER_MS.length) return;
    this.timer = setTimeout(() => {
      this.broadcast.tell({ from: this.id, told: this.told } satisfies Message);
      this.recount(round + 1);
    }, RECOUNT_AFTER_MS[round]).unref();
  }
}

import type { Adapter, MessageRef, Operation, Streaming, Tagged } from '../../contracts/channel/adapter.ts';
import { didNothing, ignoreRefusal, Refused } from '../../contracts/channel/errors.ts';
import type { StoredPart } from '../../store/shapes/delivery.ts';
import { Postponed, takesLong } from '../scheduler/scheduler.ts';
import type { Shown } from './drafts.ts';

export interface StreamWriterOptions {
  adapter: Adapter;
  /** The text of each growing part, where this process knows it for certain. */
  shown: (Shown | undefined)[];
  /** Makes a call in its turn, or throws `Postponed`. */
  schedule<T>(operation: Operation, growing: boolean, request: () => Promise<T>): Promise<T>;
  /** Whether the edit that ends a growing message is sure to be affordable. */
  reserveEdit(): boolean;
  /** Stores the parts. */
  save(): Promise<void>;
  /** The parts have changed. They are stored before the next call to the platform, or else when the attempt ends. */
  onChanged(): void;
  /** The platform has taken a new message, or a change to one. */
  onTaken(): void;
}

/** Adds to the parts of a message that are open streams, and closes them. */
export class StreamWriter {
  constructor(private readonly options: StreamWriterOptions) {}

  /** After the clock was set back its age is unknown, so its time is up. */
  timeLeft({ attemptedAt }: StoredPart): number {
    const age = Date.now() - attemptedAt;
    return age < 0 ? 0 : (this.options.adapter.streaming?.lifetimeMs ?? 0) - age;
  }

  /** Whether the stream now shows `text`. It is kept through a wait, unless that is long and edits would do better. */
  goOn(index: number, ref: MessageRef, text: string | undefined): Promise<boolean> {
    return this.append(index, ref, text, true).catch((error) => {
      const isBlocked = takesLong(error) && error.isBlocked;
      if (error instanceof Postponed && !(isBlocked && this.options.reserveEdit())) throw error;
      return false;
    });
  }

  private async append(index: number, ref: MessageRef, text: string | undefined, growing: boolean): Promise<boolean> {
    const tail = this.missingTail(index, text);
    if (tail) await this.extend(index, tail, 'append', growing, (streaming) => streaming.append(ref, tail));
    return tail !== undefined;
  }

  /** With `text`, the end of it that is not yet shown goes along. */
  async close(index: number, part: StoredPart & { ref: MessageRef }, tagged: Tagged, text?: string): Promise<void> {
    const tail = this.missingTail(index, text) ?? '';
    try {
      await this.extend(index, tail, 'stopStream', false, (streaming) => streaming.stop(part.ref, tail, tagged));
    } catch (error) {
      // The text need not wait for its turn to close the stream.
      if (error instanceof Postponed && (error.isBlocked || takesLong(error)))
        await this.append(index, part.ref, text, false).catch(() => {});
      ignoreRefusal(error);
      this.options.shown[index] = undefined;
    }
    part.streaming = false;
    this.options.onChanged();
  }

  private missingTail(index: number, text: string | undefined): string | undefined {
    const shown = this.options.shown[index]?.text;
    return shown !== undefined && text?.startsWith(shown) ? text.slice(shown.length) : undefined;
  }

  private async extend(
    index: number,
    tail: string,
    operation: Operation,
    growing: boolean,
    send: (streaming: Streaming) => Promise<void>,
  ): Promise<void> {
    const { adapter, shown, schedule } = this.options;
    const { streaming } = adapter;
    if (!streaming) throw new Refused('streaming is not available');
    try {
      await schedule(operation, growing, () => send(streaming));
      this.options.onTaken();
      if (shown[index]) shown[index].text += tail;
    } catch (error) {
      if (!didNothing(error)) shown[index] = undefined;
      throw error;
    }
  }
}

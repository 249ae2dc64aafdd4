import type { FileContent } from '../../src/contracts/channel/adapter.ts';
import type { ChannelState, Swap } from '../../src/contracts/channel/definition.ts';
import type { SharedFile } from '../../src/contracts/wire/local-chat.ts';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';
import { Cells } from './cells.ts';
import type { Files } from './files.ts';

/** As many as the config can allow in one message. */
const MAX_UNSENT = 20;

const keyOf = (user: string): string => `unsent-files/${user}`;

/** Files that a person has uploaded and not yet sent. Only so many are kept, and only they can send them. */
export class Uploads {
  private readonly mutex = new KeyedMutex();
  private readonly cells: Cells;

  constructor(
    state: ChannelState,
    private readonly files: Files,
    swap?: Swap,
  ) {
    this.cells = new Cells(state, swap);
  }

  add(user: string, channel: string, content: FileContent, mediaType: string | undefined): Promise<SharedFile> {
    return this.mutex.run(user, async () => {
      const file = { ...(await this.files.add(channel, content)), mediaType };
      let dropped: SharedFile[] = [];
      await this.cells.change(keyOf(user), (stored = '[]') => {
        const all = [...JSON.parse(stored), file];
        dropped = all.slice(0, -MAX_UNSENT);
        return JSON.stringify(all.slice(-MAX_UNSENT));
      });
      for (const old of dropped) await this.files.remove(old);
      return file;
    });
  }

  /** The files for a message, which are kept for good from now on. Undefined when one of them is not there. */
  take(user: string, channel: string, ids: string[]): Promise<SharedFile[] | undefined> {
    return this.mutex.run(user, async () => {
      let files: SharedFile[] = [];
      const left = await this.cells.change(keyOf(user), (stored = '[]') => {
        const all: SharedFile[] = JSON.parse(stored);
        files = ids.flatMap((id) => all.find((file) => file.id === id && file.channel === channel) ?? []);
        return files.length < ids.length ? undefined : JSON.stringify(all.filter((file) => !files.includes(file)));
      });
      return left === undefined ? undefined : files;
    });
  }
}

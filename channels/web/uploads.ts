import type { FileContent } from '../../src/contracts/channel/adapter.ts';
import type { ChannelState } from '../../src/contracts/channel/definition.ts';
import type { SharedFile } from '../../src/contracts/wire/local-chat.ts';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';
import type { Files } from './files.ts';

/** As many as the config can allow in one message. */
const MAX_UNSENT = 20;

const keyOf = (user: string): string => `unsent-files/${user}`;

/** Files that a person has uploaded and not yet sent. Only so many are kept, and only they can send them. */
export class Uploads {
  private readonly mutex = new KeyedMutex();

  constructor(
    private readonly state: ChannelState,
    private readonly files: Files,
  ) {}

  add(user: string, channel: string, content: FileContent, mediaType: string | undefined): Promise<SharedFile> {
    return this.mutex.run(user, async () => {
      const file = { ...(await this.files.add(channel, content)), mediaType };
      const all = [...(await this.of(user)), file];
      for (const old of all.slice(0, -MAX_UNSENT)) await this.files.remove(old);
      await this.state.set(keyOf(user), JSON.stringify(all.slice(-MAX_UNSENT)));
      return file;
    });
  }

  /** The files for a message, which are kept for good from now on. Undefined when one of them is not there. */
  take(user: string, channel: string, ids: string[]): Promise<SharedFile[] | undefined> {
    return this.mutex.run(user, async () => {
      const all = await this.of(user);
      const files = ids.flatMap((id) => all.find((file) => file.id === id && file.channel === channel) ?? []);
      if (files.length < ids.length) return undefined;
      await this.state.set(keyOf(user), JSON.stringify(all.filter((file) => !files.includes(file))));
      return files;
    });
  }

  private async of(user: string): Promise<SharedFile[]> {
    return JSON.parse((await this.state.get(keyOf(user))) ?? '[]');
  }
}

import type { FileContent } from '../../src/contracts/channel/adapter.ts';
import type { ChannelState } from '../../src/contracts/channel/definition.ts';
import type { SharedFile } from '../../src/contracts/wire/local-chat.ts';
import { randomId } from '../../src/lib/ids.ts';
import { asPicture } from '../../src/lib/image-formats.ts';

const fileKey = (channel: string, id: string): string => `file/${channel}/${id}`;

/** What the bot and people upload. A file is kept under its room, and only people in that room get it. */
export class Files {
  constructor(private readonly state: ChannelState) {}

  async add(channel: string, { name, bytes }: FileContent): Promise<SharedFile> {
    const id = randomId();
    await this.state.set(fileKey(channel, id), Buffer.from(bytes).toString('base64'));
    return { id, channel, name, isImage: asPicture(bytes) !== undefined, size: bytes.length };
  }

  remove({ channel, id }: SharedFile): Promise<void> {
    return this.state.delete(fileKey(channel, id));
  }

  /** Anything but a plain picture is a download: as a page of this origin, it could press Allow. */
  async get(channel: string, id: string) {
    const stored = await this.state.get(fileKey(channel, id));
    if (stored === undefined) return undefined;
    const bytes = Buffer.from(stored, 'base64');
    const type = asPicture(bytes)?.mediaType;
    const headers = {
      'content-type': type ?? 'application/octet-stream',
      'content-disposition': type ? 'inline' : 'attachment',
    };
    return { bytes, headers };
  }
}

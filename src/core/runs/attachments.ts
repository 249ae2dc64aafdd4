import type { InboundFile } from '../../contracts/channel/adapter.ts';
import { tooLarge } from '../../contracts/channel/download.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { asPicture } from '../../lib/image-formats.ts';
import { measurePicture } from '../../lib/scale-picture.ts';
import { clip, decodeText } from '../../lib/text.ts';
import type { Account } from '../accounts/account.ts';

const MAX_INLINE_TEXT = 50_000;

/** What models take, known by its first bytes. A declared type is often wrong, and a provider refuses a wrong one. */
const detectMediaType = (bytes: Uint8Array): string | undefined =>
  Buffer.from(bytes.subarray(0, 5)).toString('latin1') === '%PDF-' ? 'application/pdf' : asPicture(bytes)?.mediaType;

export interface Attachment {
  /** What the model is told, in the message. */
  text: string;
  media?: { name: string; mediaType: string; bytes: Uint8Array };
}

/** The most that `readAttachments` will hold, if the platform gives true sizes. */
export function bytesToRead({ config: { mediaMaxMb, mediaMaxFiles } }: Account, files: InboundFile[]): number {
  const maxBytes = Math.floor(mediaMaxMb * 2 ** 20);
  return files.slice(0, mediaMaxFiles).reduce((sum, { size = maxBytes }) => sum + (size > maxBytes ? 0 : size), 0);
}

/** Never fails: a file that can't be read is still named, with the reason. */
export async function readAttachments(account: Account, files: InboundFile[]): Promise<Attachment[]> {
  const { mediaMaxMb, mediaMaxFiles } = account.config;
  const maxBytes = Math.floor(mediaMaxMb * 2 ** 20);
  const attachments: Attachment[] = [];
  for (const [index, file] of files.entries()) {
    const name = clip(file.name, 200);
    const label = `Attached file ${JSON.stringify(name)}`;
    try {
      if (index >= mediaMaxFiles)
        throw new UserError(`only ${mediaMaxFiles} files of a message are read (mediaMaxFiles)`);
      if ((file.size ?? 0) > maxBytes) throw tooLarge(maxBytes);
      if (!account.adapter.download) throw new UserError('files cannot be fetched from this chat');
      const bytes = await account.adapter.download(file, maxBytes);
      const mediaType = detectMediaType(bytes);
      if (asPicture(bytes)) await refuseHugePicture(bytes);
      if (mediaType) attachments.push({ text: `[${label}]`, media: { name, mediaType, bytes } });
      else attachments.push({ text: inline(label, decodeText(bytes, 'It is no image or PDF, and')) });
    } catch (error) {
      attachments.push({ text: `[${label}, which could not be read: ${messageOf(error)}]` });
    }
  }
  return attachments;
}

/** Where pictures can't be measured at all, they still go to the model. */
async function refuseHugePicture(bytes: Uint8Array): Promise<void> {
  await measurePicture(bytes).catch((error) => error instanceof UserError && Promise.reject(error));
}

function inline(label: string, text: string): string {
  const extent = text.length > MAX_INLINE_TEXT ? `, its first ${MAX_INLINE_TEXT} of ${text.length} characters` : '';
  return `[${label}${extent}:]\n${clip(text.replaceAll('\r\n', '\n'), MAX_INLINE_TEXT)}\n[End of the file]`;
}

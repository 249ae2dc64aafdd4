import { InputFile } from 'grammy/web';
import type { Address, FileContent, InboundFile } from '../../src/contracts/channel/adapter.ts';
import { readCapped, tooLarge } from '../../src/contracts/channel/download.ts';
import { Refused } from '../../src/contracts/channel/errors.ts';
import { UserError } from '../../src/lib/errors.ts';
import { type TelegramApi, toChatParams, toReplyParams, unless } from './api.ts';

const MAX_PHOTO = 10 * 2 ** 20;

export async function download(api: TelegramApi, file: InboundFile, maxBytes: number): Promise<Uint8Array> {
  if ((file.size ?? 0) > maxBytes) throw tooLarge(maxBytes);
  const found = await api
    .call('getFile', (telegram) => telegram.getFile({ file_id: file.handle }))
    .catch(unless(/file is too big/));
  if (!found) throw new UserError('it is larger than the 20 MB that Telegram lets a bot download');
  if (!found.file_path) throw new Refused('Telegram has no copy of the file to download');
  if (found.file_path.startsWith('/')) {
    throw new UserError('the Bot API server runs with --local, and so serves no files. Start it without that flag');
  }
  return readCapped(await api.fetchFile(found.file_path), maxBytes);
}

export async function upload(api: TelegramApi, to: Address, { name, bytes }: FileContent): Promise<void> {
  const place = { ...toChatParams(to), ...toReplyParams(to) };
  const bucket = `send ${to.channel}`;
  // grammY puts the name into a header as it is.
  const content = () => new InputFile(bytes, name.replace(/[\p{Cc}";\\]/gu, '_'));
  if (/\.(?:jpe?g|png|webp)$/i.test(name) && bytes.length <= MAX_PHOTO) {
    const sent = await api
      .slowCall(bucket, (telegram) => telegram.sendPhoto({ ...place, photo: content() }))
      // A picture that is too long, or not a picture, can still go as a file.
      .catch(unless(/photo|image/i));
    if (sent) return;
  }
  await api.slowCall(bucket, (telegram) => telegram.sendDocument({ ...place, document: content() }));
}

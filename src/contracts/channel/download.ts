import { UserError } from '../../lib/errors.ts';

export const tooLarge = (maxBytes: number): UserError =>
  new UserError(`it is larger than the limit of ${Number((maxBytes / 2 ** 20).toPrecision(3))} MB (mediaMaxMb)`);

/** The body of a download. It stops reading as soon as there is too much. */
export async function readCapped(response: Response, maxBytes: number): Promise<Uint8Array> {
  if (!response.ok || !response.body) {
    await response.body?.cancel();
    throw new Error(`the download failed with HTTP ${response.status}`);
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body) {
    size += chunk.length;
    if (size > maxBytes) throw tooLarge(maxBytes);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

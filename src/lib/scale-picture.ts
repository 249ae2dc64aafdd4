import { UserError } from './errors.ts';
import { asPicture, type Picture } from './image-formats.ts';

/** A small file can state any size, and decoding it would take four bytes for each pixel. */
const MAX_PIXELS = 64_000_000;
const TIMEOUT_SECONDS = 20;

export interface PictureLimits {
  /** Of the longer side, in pixels. */
  side: number;
  bytes: number;
}

async function open(bytes: Uint8Array, limitInputPixels: number | false) {
  const { default: sharp } = await import('sharp');
  // Each picture is read once, so its cache would only hold memory.
  sharp.cache(false);
  return sharp(bytes, { limitInputPixels, failOn: 'error' }).timeout({ seconds: TIMEOUT_SECONDS });
}

/** Reads only the header. Undefined when that can't be read, and a `UserError` for a size past the limit. */
export async function measurePicture(bytes: Uint8Array) {
  const header = await (await open(bytes, false)).metadata().catch(() => undefined);
  if (header && header.width * header.height > MAX_PIXELS) {
    throw new UserError(
      `it has ${header.width} × ${header.height} pixels, and the limit is ${MAX_PIXELS / 1e6} million. Send a smaller one`,
    );
  }
  return header;
}

/** An upright, still PNG or JPEG within the limits. Undefined when it is one already, or its header can't be read. */
export async function scalePicture(bytes: Uint8Array, limits: PictureLimits): Promise<Picture | undefined> {
  const header = await measurePicture(bytes);
  if (!header) return undefined;
  const { format, width, height, orientation = 1 } = header;
  const isPlain = (format === 'png' || format === 'jpeg') && orientation === 1;
  if (isPlain && Math.max(width, height) <= limits.side && bytes.length <= limits.bytes) return undefined;

  const source = (await open(bytes, MAX_PIXELS)).autoOrient();
  const within = (side: number) => source.clone().resize(side, side, { fit: 'inside', withoutEnlargement: true });
  // PNG keeps the text of a screenshot sharp, where it is small enough.
  let scaled = format === 'jpeg' ? undefined : await within(limits.side).png().toBuffer();
  for (let { side } = limits; !scaled || scaled.length > limits.bytes; side = Math.ceil(side * 0.75))
    scaled = await within(side).flatten({ background: 'white' }).jpeg({ quality: 85 }).toBuffer();
  return asPicture(scaled);
}

const FORMATS = [
  { mediaType: 'image/png', extension: 'png', start: /^89504e47/ },
  { mediaType: 'image/jpeg', extension: 'jpg', start: /^ffd8ff/ },
  { mediaType: 'image/gif', extension: 'gif', start: /^474946383[79]61/ },
  { mediaType: 'image/webp', extension: 'webp', start: /^52494646.{8}57454250/ },
];

export const FORMAT_NAMES = 'PNG, JPEG, GIF or WebP';

export interface Picture {
  bytes: Uint8Array;
  mediaType: string;
  extension: string;
}

/** Goes by the first bytes, never by a name or a header. SVG is left out, because it can hold a script. */
export function asPicture(bytes: Uint8Array): Picture | undefined {
  const head = Buffer.from(bytes.subarray(0, 12)).toString('hex');
  const format = FORMATS.find(({ start }) => start.test(head));
  return format && { bytes, mediaType: format.mediaType, extension: format.extension };
}

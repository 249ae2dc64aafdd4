/** What undoes each of HTTP's content encodings. */
import type { Transform } from 'node:stream';
import { constants, createBrotliDecompress, createUnzip } from 'node:zlib';

// These put up with an empty body, which some servers label as compressed.
const unzip = () => createUnzip({ finishFlush: constants.Z_SYNC_FLUSH });
export const DECODERS = new Map<string, () => Transform>([
  ['gzip', unzip],
  ['x-gzip', unzip],
  ['deflate', unzip],
  ['br', () => createBrotliDecompress({ finishFlush: constants.BROTLI_OPERATION_FLUSH })],
]);

import type { Writable } from 'node:stream';
import { codeOf, messageOf, UserError } from '../../lib/errors.ts';
import type { Format } from './formats.ts';

const CHUNK_CHARACTERS = 32_768;

/** Writes rows no faster than they are read, and stops quietly if the reader leaves. Returns how many it took. */
export async function writeRows<Row>(out: Writable, rows: AsyncIterable<Row>, format: Format<Row>): Promise<number> {
  // Each write's callback gets the error too. Without a listener it would end the process.
  out.on('error', () => {});
  let chunk = format.header;
  let count = 0;
  for await (const row of rows) {
    count++;
    chunk += format.line(row);
    if (chunk.length < CHUNK_CHARACTERS) continue;
    if (!(await delivered(out, chunk))) return count;
    chunk = '';
  }
  if (chunk) await delivered(out, chunk);
  return count;
}

async function delivered(out: Writable, chunk: string): Promise<boolean> {
  try {
    await new Promise<void>((resolve, reject) => out.write(chunk, (error) => (error ? reject(error) : resolve())));
    return true;
  } catch (error) {
    if (codeOf(error) === 'EPIPE' || codeOf(error) === 'ECONNRESET') return false;
    throw new UserError(`The output is incomplete: ${messageOf(error)}. Send it somewhere that has room for it.`);
  }
}

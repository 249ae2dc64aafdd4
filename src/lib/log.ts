import { type DestinationStream, destination, type Logger, pino } from 'pino';
import type { Masker } from './secrets/masker.ts';

export type Log = Logger;

/** JSON lines with secrets masked, by default on standard error. Standard output is kept for what a person should read. */
export function createLog(level: string, masker: Masker, output: DestinationStream = standardError()): Log {
  return pino({ level, base: null, hooks: { streamWrite: (line) => masker.mask(line) } }, output);
}

function standardError(): DestinationStream {
  // On a full disk a write fails. Those lines are dropped with their stream, and the server goes on.
  const open = (): DestinationStream =>
    destination({ fd: 2, sync: true }).on('error', () => {
      stream = open();
    });
  let stream = open();
  return { write: (line) => stream.write(line) };
}

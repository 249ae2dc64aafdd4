import type { Preview } from '../../../core/tools/tool.ts';
import { sha256 } from '../../../lib/ids.ts';

export interface FileChange {
  real: string;
  name: string;
  /** The file as it is now, if there is one. */
  bytes: Buffer | undefined;
  before: string;
  after: string;
  /** The file as it will be. */
  written?: Uint8Array;
}

/** The change to a file as a diff, bound to the file as it is now. */
export async function previewChange({ real, name, bytes, before, after, written }: FileChange): Promise<Preview> {
  const { structuredPatch } = await import('diff');
  // Crossing out everything is always a true diff, and takes no time to find.
  const hunks = structuredPatch('', '', before, after, '', '', { context: 3, timeout: 200 })?.hunks;
  const marked = (sign: string, text: string) => text.split('\n').map((line) => sign + line);
  const lines = hunks?.flatMap((hunk) => [
    `@@ -${hunk.oldStart},${hunk.oldLines} +${hunk.newStart},${hunk.newLines} @@`,
    ...hunk.lines,
  ]) ?? [...marked('-', before), ...marked('+', after)];
  return {
    details: [
      { label: bytes ? 'File' : 'New file', text: name, format: 'line' },
      { label: 'Change', text: lines.join('\n') || (bytes ? '(no change)' : '(empty file)'), format: 'diff' },
    ],
    basis: `${real}:${bytes ? sha256(bytes) : 'absent'}`,
    leaves: written && `${real}:${sha256(Buffer.from(written))}`,
  };
}

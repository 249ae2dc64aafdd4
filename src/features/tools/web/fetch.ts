import { z } from 'zod';
import { defineTool, MAX_OUTPUT_CHARACTERS } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { safeCut } from '../../../lib/text.ts';
import type { Network } from './download.ts';

export const createFetchTool = (network?: Partial<Network>) =>
  defineTool({
    name: 'fetch_url',
    description: 'Fetch a public web page as text. A long page is returned in pieces.',
    effect: 'read',
    dangerous: false,
    capability: 'web',
    outgoing: true,
    input: z.strictObject({
      url: z
        .string()
        .max(4000)
        .refine((url) => URL.canParse(url), 'must be a full address, starting with https:// or http://'),
      offset: z.int().min(0).default(0).describe('The character to start at'),
    }),
    async run({ url, offset }, { signal }) {
      const { download } = await import('./download.ts');
      const text = await download(url, signal, network);
      if (offset > text.length)
        throw new UserError(`The page has only ${text.length} characters. Use a smaller offset.`);
      const end = safeCut(text, offset + MAX_OUTPUT_CHARACTERS - 200);
      const more = end < text.length ? `\n[There is more. Read on with offset=${end}.]` : '';
      return text.slice(offset, end) + more || '(empty)';
    },
  });

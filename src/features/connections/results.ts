import type { CallToolResult, ContentBlock } from '@modelcontextprotocol/client';
import { MAX_OUTPUT_CHARACTERS } from '../../core/tools/tool.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { plural, safeCut } from '../../lib/text.ts';

const MAX_TEXT = MAX_OUTPUT_CHARACTERS - 200;

export function renderResult({ content, structuredContent }: CallToolResult, masker: Masker): string {
  const parts = content.map(describe);
  // Servers usually repeat their structured content as text.
  if (structuredContent !== undefined && !content.some(({ type }) => type === 'text'))
    parts.push(JSON.stringify(structuredContent));
  // Masked before the cut, which could leave half of a secret unrecognised.
  const text = masker.maskOwn(parts.join('\n')) || '(no output)';
  if (text.length <= MAX_TEXT) return text;
  const cut = safeCut(text, MAX_TEXT);
  return `${text.slice(0, cut)}\n[${text.length - cut} characters left out]`;
}

function describe(block: ContentBlock): string {
  switch (block.type) {
    case 'text':
      return block.text;
    case 'image':
    case 'audio':
      return notShown(block.type, block.mimeType, block.data);
    case 'resource_link':
      return `[link to ${block.name}: ${block.uri}]`;
    case 'resource': {
      const { resource } = block;
      if ('text' in resource) return `[resource ${resource.uri}]\n${resource.text}`;
      return notShown(`resource ${resource.uri}`, resource.mimeType ?? 'binary', resource.blob);
    }
  }
}

const notShown = (what: string, type: string, base64: string): string =>
  `[${what}, ${type}, ${plural(Buffer.byteLength(base64, 'base64'), 'byte')}, not shown]`;

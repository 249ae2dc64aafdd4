import { z } from 'zod';
import { defineTool, type ToolContext } from '../../../core/tools/tool.ts';
import { definedBy, isSource, KNOWN_EXTENSIONS } from './languages.ts';
import { cite, Scan, searchPath } from './scan.ts';

async function definitions(path: string | undefined, context: ToolContext, symbol?: string): Promise<string> {
  const scan = new Scan(context);
  for await (const { name, lines } of scan.files(path, isSource)) {
    await scan.eachLine(lines, (line, number) => {
      if (symbol && !line.includes(symbol)) return;
      const defined = definedBy(line, name);
      if (defined && defined === (symbol ?? defined)) scan.add(cite(name, number, line));
    });
  }
  return scan.report(`No definition found. Common forms are known in ${KNOWN_EXTENSIONS.join(' ')}. Try grep.`);
}

export const findDefinitionTool = defineTool({
  name: 'find_definition',
  description: 'Find where a function, class, type or constant is defined. It goes by patterns, and may miss some.',
  effect: 'read',
  dangerous: false,
  capability: 'files',
  usesCheckout: true,
  input: z.strictObject({
    symbol: z.string().trim().min(1).max(200).describe('The bare name, with no class or module before it'),
    path: searchPath,
  }),
  run: ({ symbol, path }, context) => definitions(path, context, symbol),
});

export const listSymbolsTool = defineTool({
  name: 'list_symbols',
  description: 'List the definitions in a source file, or under a folder. It goes by patterns, and may miss some.',
  effect: 'read',
  dangerous: false,
  capability: 'files',
  usesCheckout: true,
  input: z.strictObject({ path: searchPath }),
  run: ({ path }, context) => definitions(path, context),
});

import { typedValue } from '../../core/tools/arguments.ts';
import type { Tool } from '../../core/tools/tool.ts';
import { UserError } from '../../lib/errors.ts';
import { code } from '../../lib/text.ts';

// Phones and chat apps turn straight quotes into curly ones.
const QUOTED = /^(?:"((?:[^"\\]|\\[\s\S])*)"|'([^']*)'|“([^”]*)”|‘([^’]*)’|```\n?([\s\S]*?)```|`([^`]*)`)(?=\s|$)/;
const ESCAPES: Record<string, string> = { '"': '"', '\\': '\\', n: '\n', t: '\t' };

/** Reads `key=value` pairs. A value is quoted, or else runs up to the next of the tool's keys. */
export function parsePairs(
  text: string,
  tool: Pick<Tool, 'inputSchema'> | undefined,
  example = '/tool bash command="ls -la"',
): Record<string, unknown> {
  const properties = tool?.inputSchema.properties ?? {};
  const pairs = new Map<string, unknown>();
  let rest = text.trim();
  while (rest) {
    const [head, key] = /^([\w-]+)=/.exec(rest) ?? [];
    if (!head || !key) throw new UserError(`Give the arguments as \`key=value\`, such as ${code(example)}.`);
    if (pairs.has(key))
      throw new UserError(`${code(key)} is given twice. Put quotes around a value that holds ${code(head)}.`);
    rest = rest.slice(head.length);

    const quoted = QUOTED.exec(rest);
    const nextKey = [...rest.matchAll(/\s([\w-]+)=/g)].find(([, name = '']) => Object.hasOwn(properties, name));
    const end = quoted?.[0].length ?? nextKey?.index ?? rest.length;
    const escaped = quoted?.[1]?.replace(/\\([\s\S])/g, (both, character) => ESCAPES[character] ?? both);
    const value = escaped ?? quoted?.slice(2).find((group) => group !== undefined) ?? rest.slice(0, end).trimEnd();
    pairs.set(key, typedValue(tool?.inputSchema, key, value));
    rest = rest.slice(end).trimStart();
  }
  return Object.fromEntries(pairs);
}

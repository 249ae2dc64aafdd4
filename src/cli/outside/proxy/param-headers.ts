/**
 * Since 2026-07-28, a tool's schema may ask for an argument to be repeated in an HTTP header. A client on stdio sends
 * none, and the SDK does not export its code for them.
 */
import { z } from 'zod';
import { isRecord } from '../../../lib/json.ts';

const listSchema = z.object({
  tools: z.array(z.object({ name: z.string(), inputSchema: z.unknown() })),
  nextCursor: z.string().optional(),
});

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const PLAIN_VALUE = /^(?!=\?base64\?)[!-~](?:[ -~]*[!-~])?$/;

const encode = (text: string): string =>
  PLAIN_VALUE.test(text) ? text : `=?base64?${Buffer.from(text).toString('base64')}?=`;

function headersIn(schema: unknown, value: unknown): [string, string][] {
  if (!isRecord(schema) || value === undefined || value === null) return [];
  const { properties, 'x-mcp-header': name } = schema;
  if (typeof value !== 'object')
    return typeof name === 'string' && HEADER_NAME.test(name) ? [[`Mcp-Param-${name}`, encode(String(value))]] : [];
  if (!isRecord(properties)) return [];
  return Object.entries(value).flatMap(([key, item]) => headersIn(properties[key], item));
}

export class ParamHeaders {
  private readonly schemas = new Map<unknown, unknown>();

  /** Takes a page of `tools/list`, and returns the cursor of the next. */
  learn(result: unknown): string | undefined {
    const page = listSchema.safeParse(result).data;
    for (const { name, inputSchema } of page?.tools ?? []) this.schemas.set(name, inputSchema);
    return page?.nextCursor;
  }

  of(call: unknown): Record<string, string> {
    return isRecord(call) ? Object.fromEntries(headersIn(this.schemas.get(call.name), call.arguments)) : {};
  }
}

import type { Context } from 'hono';
import { HTTPException } from 'hono/http-exception';
import type { z } from 'zod';
import { plainWords } from '../../src/lib/plain-words.ts';

export function refuse(status: 400 | 403 | 404 | 413 | 503, message: string): never {
  throw new HTTPException(status, { message });
}

export function parse<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input, { error: plainWords });
  if (result.success) return result.data;
  const problems = result.error.issues.map(({ path, message }) => `${path.join('.') || 'The request'} ${message}`);
  return refuse(400, problems.slice(0, 5).join('\n'));
}

export const readBody = async <Schema extends z.ZodType>(c: Context, schema: Schema): Promise<z.output<Schema>> =>
  parse(schema, await c.req.json().catch(() => refuse(400, 'The body must be JSON.')));

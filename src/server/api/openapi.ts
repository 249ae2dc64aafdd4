import { z } from 'zod';
import { STATUS_OF } from '../../contracts/wire/errors.ts';
import { VERSION } from '../../lib/package.ts';
import type { Route } from '../http/route.ts';

const errorSchema = z.object({ error: z.object({ code: z.enum(Object.keys(STATUS_OF)), message: z.string() }) });

function jsonSchemaOf(schema: z.ZodType, io: 'input' | 'output') {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { io, unrepresentable: 'any' });
  return rest;
}

const asJson = (schema: object) => ({ 'application/json': { schema } });

function buildOperation({ path, summary, roles, body, query, answer, status }: Route) {
  const inPath = [...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string' },
  }));
  const { properties = {}, required = [] } = query ? jsonSchemaOf(query, 'input') : {};
  const inQuery = Object.entries(properties).map(([name, schema]) => ({
    name,
    in: 'query',
    required: required.includes(name),
    schema,
  }));
  return {
    summary,
    ...(roles === 'public' ? { security: [] } : { 'x-roles': roles }),
    parameters: [...inPath, ...inQuery],
    requestBody: body && { content: asJson(jsonSchemaOf(body, 'input')) },
    responses: {
      [status ?? 200]: { description: 'Success', content: answer && asJson(jsonSchemaOf(answer, 'output')) },
      default: { description: 'An error', content: asJson({ $ref: '#/components/schemas/Error' }) },
    },
  };
}

export function buildOpenApi(table: Route[]) {
  const paths: Record<string, Record<string, object>> = {};
  for (const row of table) {
    const path = row.path.replace(/:(\w+)/g, '{$1}');
    paths[path] = { ...paths[path], [row.method.toLowerCase()]: buildOperation(row) };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Countersign', version: VERSION },
    security: [{ bearer: [] }],
    paths,
    components: {
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } },
      schemas: { Error: jsonSchemaOf(errorSchema, 'output') },
    },
  };
}

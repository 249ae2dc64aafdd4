import type { JSONSchema7 } from '@ai-sdk/provider';
import { asList, asSchema, type Schema, typesOf } from '../tools/json-schema.ts';
import { asOneObject } from '../tools/portable-schema.ts';

const ANY_VALUE = ['string', 'number', 'boolean', 'object'].map((type) => ({ type }));

const adapted = new WeakMap<JSONSchema7, JSONSchema7>();

/** Gemini reads a subset of OpenAPI: each node has one type and only that type's keywords, or is a bare `anyOf`. */
export function geminiSchema(portable: JSONSchema7): JSONSchema7 {
  const schema = adapted.get(portable) ?? (typed(asSchema(portable)) as JSONSchema7);
  adapted.set(portable, schema);
  return schema;
}

function typed(schema: Schema): Schema {
  const { description } = schema;
  const branches = alternatives(schema).map((branch) => ({ ...(description ? { description } : {}), ...branch }));
  return branches.length > 1 ? { anyOf: branches } : asSchema(branches[0]);
}

function alternatives(given: Schema): Schema[] {
  const { anyOf, ...schema } = given.properties && given.anyOf ? asOneObject(given) : given;
  if (anyOf && !schema.items)
    return asList(anyOf).flatMap((branch) => alternatives({ ...schema, ...asSchema(branch) }));
  const implied = schema.properties ? ['object'] : schema.items ? ['array'] : [];
  const types = schema.type ? typesOf(schema) : implied;
  return types.length > 0 ? types.map((type) => ofType(type, schema)) : ANY_VALUE;
}

function ofType(type: unknown, { properties, required, items, format, enum: values, ...rest }: Schema): Schema {
  if (type === 'null') return { type };
  if (type === 'array') return { ...rest, type, items: typed(asSchema(items)) };
  if (type === 'object') {
    const members = Object.entries(asSchema(properties)).map(([name, property]) => [name, typed(asSchema(property))]);
    return { ...rest, type, properties: Object.fromEntries(members), required };
  }
  // It takes only an enum of texts, none of them empty.
  const listed = asList(values);
  const fits = type === 'string' && !listed.includes('');
  const hint = `${rest.description ?? ''} One of: ${listed.map((value) => JSON.stringify(value)).join(', ')}`.trim();
  return {
    ...rest,
    type,
    ...(type === 'string' && format === 'date-time' && { format }),
    ...(listed.length > 0 && (fits ? { enum: listed } : { description: hint })),
  };
}

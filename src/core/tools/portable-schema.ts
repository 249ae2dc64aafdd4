/**
 * A provider refuses a whole request over one schema that it can't read. So a model is shown a plainer form, which may
 * allow more than the original. Arguments are always checked against the original.
 */
import type { JSONSchema7, LanguageModelV3FunctionTool } from '@ai-sdk/provider';
import { isRecord } from '../../lib/json.ts';
import {
  asList,
  asSchema,
  placesOf,
  portableName,
  resolveReference,
  type Schema,
  typesOf,
  valuesOf,
} from './json-schema.ts';
import { schemaOf, type Tool } from './tool.ts';

/** References that are written out can multiply a schema's size. Past these, they are left as "any value". */
const MAX_INLINED_CHARACTERS = 32_000;
const MAX_DEPTH = 30;

const TYPES: unknown[] = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null'];

/** The keywords that are passed on as they are, each with the type that its value must have. */
const PLAIN_KEYWORDS = new Map(
  Object.entries({
    string: 'title description format pattern',
    number: 'minimum maximum exclusiveMinimum exclusiveMaximum multipleOf minLength maxLength minItems maxItems',
    boolean: 'uniqueItems additionalProperties',
  }).flatMap(([type, keywords]) => keywords.split(' ').map((keyword) => [keyword, type])),
);

interface Walk {
  root: Schema;
  /** The schemas whose references are being written out. */
  within: Schema[];
  depth: number;
  budget: { characters: number };
}

const portable = new WeakMap<object, JSONSchema7>();

export function portableSchema(original: object): JSONSchema7 {
  let schema = portable.get(original);
  if (!schema) {
    const root = asSchema(original);
    const walk = { root, within: [root], depth: 0, budget: { characters: MAX_INLINED_CHARACTERS } };
    schema = asOneObject(simplify(root, walk)) as JSONSchema7;
    portable.set(original, schema);
  }
  return schema;
}

/** No provider takes alternatives at the top, so their arguments are offered side by side. */
export function asOneObject({ anyOf, enum: _, ...schema }: Schema): Schema {
  const offered = [...asList(anyOf).map((branch) => asOneObject(asSchema(branch))), schema];
  const variants = new Map<string, Map<string, unknown>>();
  for (const [name, property] of offered.flatMap(({ properties }) => Object.entries(asSchema(properties))))
    variants.set(name, (variants.get(name) ?? new Map()).set(JSON.stringify(property), property));
  const own = asSchema(schema.properties);
  const properties = [...variants].map(([name, forms]) => {
    const all = [...forms.values()];
    return [name, Object.hasOwn(own, name) ? own[name] : all.length > 1 ? { anyOf: all } : all[0]];
  });
  return { ...schema, type: 'object', properties: Object.fromEntries(properties) };
}

function simplify(given: unknown, outer: Walk): Schema {
  const schema = asSchema(given);
  const walk = { ...outer, depth: outer.depth + 1 };
  const parts = [
    ...('$ref' in schema ? [inlined(schema.$ref, walk)] : []),
    ...asList(schema.allOf).map((part) => simplify(part, walk)),
    { ...plainKeywords(schema), ...choices(schema, walk), ...members(schema, walk) },
  ];
  const { required, ...merged } = parts.reduce(merge);
  // A part of an `allOf` may require what another part declares.
  const wanted = [...asList(required), ...asList(schema.allOf).flatMap((part) => requiredIn(asSchema(part)))];
  const names = new Set(wanted.filter((name) => Object.hasOwn(asSchema(merged.properties), String(name))));
  return {
    ...merged,
    ...(names.size > 0 && { required: [...names] }),
    ...(typesOf(merged).includes('array') && { items: merged.items ?? {} }),
  };
}

function inlined(reference: unknown, walk: Walk): Schema {
  const target = resolveReference(walk.root, reference);
  if (!target) return {};
  const isCut = walk.within.includes(target) || walk.depth > MAX_DEPTH || walk.budget.characters <= 0;
  if (isCut) return simplify({ type: target.type }, walk);
  walk.budget.characters -= JSON.stringify(target).length;
  return simplify(target, { ...walk, within: [...walk.within, target] });
}

const merge = (a: Schema, b: Schema): Schema => ({
  ...a,
  ...b,
  ...(isRecord(a.properties) && { properties: { ...a.properties, ...asSchema(b.properties) } }),
  required: [...asList(a.required), ...asList(b.required)],
});

function plainKeywords(schema: Schema): Schema {
  const kept = Object.entries(schema).filter(
    ([keyword, value]) => ['default', 'examples'].includes(keyword) || PLAIN_KEYWORDS.get(keyword) === typeof value,
  );
  const types = [...new Set(typesOf(schema))].filter((type) => TYPES.includes(type));
  return { ...Object.fromEntries(kept), ...(types.length > 0 && { type: types.length > 1 ? types : types[0] }) };
}

/** An enum of mixed types becomes one enum for each type. */
function choices(schema: Schema, walk: Walk): Schema {
  const values = valuesOf(schema);
  if (values.length === 0) {
    const branches = asList(schema.anyOf ?? schema.oneOf).map((branch) => simplify(branch, walk));
    return branches.some((branch) => Object.keys(branch).length > 0) ? { anyOf: branches } : {};
  }
  const byType = [...new Set(values.map(typeOfValue))].map((type) => {
    if (['null', 'object', 'array'].includes(type)) return simplify({ type }, walk);
    const own = values.filter((value) => typeOfValue(value) === type);
    return { type: type === 'number' && own.every(Number.isInteger) ? 'integer' : type, enum: own };
  });
  return byType.length > 1 ? { type: undefined, anyOf: byType } : asSchema(byType[0]);
}

const typeOfValue = (value: unknown): string =>
  value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;

const requiredIn = ({ required }: Schema): string[] =>
  asList(required).flatMap((name) => (typeof name === 'string' ? portableName(name) : []));

function members(schema: Schema, walk: Walk): Schema {
  const { properties, additionalProperties, patternProperties, items } = schema;
  const result: Schema = { required: requiredIn(schema) };
  if (isRecord(properties)) {
    const named = Object.entries(properties).map(([name, property]) => {
      const simple = simplify(property, walk);
      if (portableName(name) === name) return [name, simple];
      return [
        portableName(name),
        { ...simple, description: `Stands for "${name}". ${simple.description ?? ''}`.trim() },
      ];
    });
    result.properties = Object.fromEntries(named);
  }
  if (patternProperties) result.additionalProperties = true;
  else if (isRecord(additionalProperties)) result.additionalProperties = simplify(additionalProperties, walk);
  const places = placesOf(schema);
  if (places.length > 0) result.items = simplify({ anyOf: [...places, ...[items].filter(isRecord)] }, walk);
  else if (isRecord(items)) result.items = simplify(items, walk);
  return result;
}

export const toModelTool = (tool: Tool): LanguageModelV3FunctionTool => ({
  type: 'function',
  name: tool.name,
  description: tool.description,
  inputSchema: portableSchema(schemaOf(tool)),
});

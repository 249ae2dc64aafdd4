import { isDeeperThan, isRecord, parseJson } from '../../lib/json.ts';
import { MAX_ARGUMENT_CHARACTERS, MAX_ARGUMENT_DEPTH } from './arguments.ts';
import {
  asList,
  asSchema,
  placesOf,
  portableName,
  type Schema,
  typesOf,
  valuesOf,
  withBranches,
} from './json-schema.ts';
import { schemaOf, type Tool } from './tool.ts';

/** Arguments that hold the text to write, or to put in the place of other text. */
const NEW_TEXT =
  /^(?:contents?|file_?contents?|replace(?:ment|_?with|_?text)?|new_?(?:text|str|string|content|value))$/i;

/**
 * What a model meant by its arguments: under the tool's own names, and without the optional ones that it only filled
 * with `""` or null. The call is stored in this form, so the gate, the card, the hash and the tool all get the same.
 */
export function argumentsAsMeant(tool: Tool | undefined, json: string): string {
  const given = json.length > MAX_ARGUMENT_CHARACTERS ? undefined : parseJson(json);
  if (!tool || !isRecord(given) || isDeeperThan(given, MAX_ARGUMENT_DEPTH)) return json;
  const root = asSchema(schemaOf(tool));
  const meant = JSON.stringify(restore(given, [root], root));
  return meant === JSON.stringify(given) ? json : meant;
}

function restore(value: unknown, declared: unknown[], root: Schema): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const schemas = withBranches(root, declared);
  if (Array.isArray(value)) {
    const at = (index: number) => schemas.map((schema) => placesOf(schema)[index] ?? schema.items);
    return value.map((item, index) => restore(item, at(index), root));
  }
  const properties = schemas.flatMap((schema) => Object.entries(asSchema(schema.properties)));
  const ownNames = new Map(properties.map(([name]) => [portableName(name), name]));
  const entries = Object.entries(value).flatMap(([key, item]) => {
    const name = ownNames.get(key) ?? key;
    const own = properties.flatMap(([other, property]) => (other === name ? [property] : []));
    // What is in a free-form map is data.
    if (own.length === 0) {
      const others = schemas.map(({ additionalProperties }) => additionalProperties);
      return [[name, restore(item, others, root)]];
    }
    const isOptional = !schemas.some(({ required }) => asList(required).includes(name));
    return isOptional && isFiller(name, item, withBranches(root, own)) ? [] : [[name, restore(item, own, root)]];
  });
  return Object.fromEntries(entries);
}

function isFiller(name: string, value: unknown, schemas: Schema[]): boolean {
  if (value !== null && value !== '') return false;
  if (schemas.some((schema) => valuesOf(schema).includes(value))) return false;
  if (value === null) return !schemas.some((schema) => typesOf(schema).includes('null') || schema.nullable === true);
  const mayBeEmpty = schemas.some(
    (schema) => typesOf(schema).includes('string') && !schema.minLength && valuesOf(schema).length === 0,
  );
  return !(mayBeEmpty && (NEW_TEXT.test(name) || schemas.some(speaksOfEmpty)));
}

const speaksOfEmpty = ({ minLength, examples, description }: Schema): boolean =>
  minLength === 0 ||
  asList(examples).includes('') ||
  (typeof description === 'string' && /\b(?:empty|blank)\b|""|''/i.test(description));

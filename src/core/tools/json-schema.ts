/** Reads a JSON Schema that someone else wrote, and so trusts no keyword to hold what it should. */

import { sha256 } from '../../lib/ids.ts';
import { isRecord } from '../../lib/json.ts';
import { percentDecoded } from '../../lib/text.ts';

export type Schema = Record<string, unknown>;

export const asSchema = (value: unknown): Schema => (isRecord(value) ? value : {});

export const asList = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

export const typesOf = ({ type }: Schema): unknown[] => (type === undefined ? [] : [type].flat());

export const valuesOf = (schema: Schema): unknown[] => ('const' in schema ? [schema.const] : asList(schema.enum));

/** The schemas of a tuple's places. */
export const placesOf = ({ prefixItems, items }: Schema): unknown[] => asList(prefixItems ?? items);

/** What a `$ref` points at. Undefined unless that is a schema within `root`. */
export function resolveReference(root: Schema, reference: unknown): Schema | undefined {
  if (typeof reference !== 'string' || !/^#(?:\/|$)/.test(reference)) return undefined;
  let found: unknown = root;
  for (const step of reference.split('/').slice(1)) {
    const key = percentDecoded(step).replaceAll('~1', '/').replaceAll('~0', '~');
    found = found && Object.getOwnPropertyDescriptor(found, key)?.value;
  }
  return isRecord(found) ? found : undefined;
}

/** Every schema that has a say about the same value: these, and all that they refer to or combine. */
export function withBranches(root: Schema, schemas: unknown[]): Schema[] {
  const found = new Set(schemas.filter(isRecord));
  for (const { $ref, allOf, anyOf, oneOf } of found) {
    const branches = [resolveReference(root, $ref), ...[allOf, anyOf, oneOf].flatMap(asList)];
    for (const branch of branches.filter(isRecord)) found.add(branch);
  }
  return [...found];
}

/** An argument's name as every provider accepts it. It depends on no other name, so it can always be mapped back. */
export function portableName(name: string): string {
  if (/^[\w.-]{1,64}$/.test(name)) return name;
  const readable = name.replace(/\W+/g, '_').replace(/^[_\d]+|_$/g, '');
  return `${readable.slice(0, 55) || 'arg'}_${sha256(name).slice(0, 8)}`;
}

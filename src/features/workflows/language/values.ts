import { isDeepStrictEqual } from 'node:util';
import { isRecord, parseJson } from '../../../lib/json.ts';
import type { Comparison } from '../../../store/shapes/workflow.ts';

const NUMBER = /^-?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;
export const INTEGER = /^-?(?:0|[1-9]\d*)$/;

export const isNothing = (value: unknown): value is null | undefined => value === null || value === undefined;

export function toText(value: unknown): string {
  if (isNothing(value)) return '';
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** Undefined when the text is not JSON. An id too long for a number becomes text, and so keeps its digits. */
export function readJson(text: string): unknown {
  const value = parseJson(text);
  if (value === undefined || !/\d{16}/.test(text)) return value;
  const isLong = (token: string) => INTEGER.test(token) && !Number.isSafeInteger(Number(token));
  return JSON.parse(
    text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|[\d.eE+-]+/g, (token) => (isLong(token) ? `"${token}"` : token)),
  );
}

/** Text that spells a number or a boolean, as that. Anything else stays as it is. */
export function toScalar(value: unknown): unknown {
  const read = typeof value === 'string' ? readJson(value) : undefined;
  return typeof read === 'boolean' || Number.isFinite(read) ? read : value;
}

/** Follows own properties only, so that no path reaches a prototype. */
export function valueAt(value: unknown, path: readonly string[]): unknown {
  return path.reduce<unknown>((inside, key) => {
    if (typeof inside === 'string') return key === 'length' ? inside.length : undefined;
    return (isRecord(inside) || Array.isArray(inside)) && Object.hasOwn(inside, key)
      ? Reflect.get(inside, key)
      : undefined;
  }, value);
}

/** Arguments and output are often text, so "false" and "0" count as what they spell. */
export function isTrue(value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 : Boolean(toScalar(value));
}

function toNumber(value: unknown): number | bigint | undefined {
  if (typeof value === 'number') return value;
  const text = typeof value === 'string' ? value.trim() : '';
  if (!NUMBER.test(text)) return undefined;
  return INTEGER.test(text) ? BigInt(text) : Number(text);
}

/** Negative, zero or positive. Undefined for values that have no order, such as a word and a number. */
function compareValues(left: unknown, right: unknown): number | undefined {
  const [a, b] = [toNumber(left), toNumber(right)];
  if (a !== undefined && b !== undefined) return Number(a > b) - Number(a < b);
  if (typeof left === 'string' && typeof right === 'string') return Number(left > right) - Number(left < right);
  return undefined;
}

/** Undefined when an order is asked of values that have none. */
export function compare(left: unknown, comparison: Comparison, right: unknown): boolean | undefined {
  const order = compareValues(left, right);
  if (comparison === '==' || comparison === '!=') {
    const equal = order === 0 || isDeepStrictEqual(toScalar(left) ?? null, toScalar(right) ?? null);
    return equal === (comparison === '==');
  }
  if (order === undefined) return undefined;
  return { '<': order < 0, '<=': order <= 0, '>': order > 0, '>=': order >= 0 }[comparison];
}

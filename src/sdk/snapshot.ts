import { CountersignError } from './errors.ts';

export type Args = Record<string, unknown>;

export const isPlain = (value: unknown): value is Args =>
  typeof value === 'object' && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value));

const MAX_DEPTH = 30;

/** A copy that reads the same as JSON. Anything that JSON would change or hide is an error, since no approver could see it. */
export const snapshot = (args: Args): Args => copy(args, 'args', 0) as Args;

function copy(value: unknown, where: string, depth: number): unknown {
  if (value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)) return value;
  if (depth > MAX_DEPTH)
    throw notJsonError(`The arguments nest deeper than ${MAX_DEPTH} levels, or refer to themselves`);
  if (Array.isArray(value)) return Array.from(value, (item, index) => copy(item, `${where}[${index}]`, depth + 1));
  if (!isPlain(value)) throw notJsonError(`${where} is not JSON, so an approver could not read it`);
  if (Object.hasOwn(value, '__proto__'))
    throw notJsonError(`${where} has the key __proto__, which an approver would not see`);
  const given = Object.entries(value).filter(([, item]) => item !== undefined);
  return Object.fromEntries(given.map(([key, item]) => [key, copy(item, `${where}.${key}`, depth + 1)]));
}

const notJsonError = (why: string) =>
  new CountersignError('invalid_request', `${why}. Pass text, numbers, booleans, null, lists and plain objects.`);

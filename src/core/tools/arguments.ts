import { UserError } from '../../lib/errors.ts';
import { isDeeperThan, isRecord, parseJson } from '../../lib/json.ts';
import { PLACEHOLDER } from '../../lib/secrets/detect.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Args, Tool } from './tool.ts';
import { isGrantable } from './tool.ts';

export const MAX_ARGUMENT_CHARACTERS = 256_000;
export const MAX_ARGUMENT_DEPTH = 20;

/** The checked arguments, and the tool with the traits that it has for them. They are `stored`, where that is given. */
export function parseCall(known: Tool, json: string, origin?: Origin, stored?: Args): { tool: Tool; args: Args } {
  // A flow bounds what its steps pass on.
  if (json.length > MAX_ARGUMENT_CHARACTERS && isGrantable(known)) {
    throw new UserError('The arguments are longer than the limit of 256,000 characters. Do it in smaller pieces.');
  }
  const given = parseJson(json);
  if (given === undefined) throw new UserError('The arguments are not valid JSON. Give them as one JSON object.');
  if (isDeeperThan(given, MAX_ARGUMENT_DEPTH)) {
    throw new UserError(`The arguments nest deeper than the limit of ${MAX_ARGUMENT_DEPTH} levels. Flatten them.`);
  }
  const fresh = known.parse(given);
  const args = stored ? (withStoredValues(fresh, stored) as Args) : fresh;
  const tool = { ...known, ...known.traitsFor?.(args, origin) };
  // Writing back what was read would otherwise replace a hidden value with its placeholder.
  if (tool.effect !== 'read' && PLACEHOLDER.test(JSON.stringify(args))) {
    throw new UserError(
      'The arguments hold a ‹masked› placeholder, which is not the real value. Leave that part as it is.',
    );
  }
  return { tool, args };
}

/** Of a call whose arguments say nothing of how mild it is. */
export const WORST_TRAITS = { effect: 'write', dangerous: true, outgoing: true } as const;

/** Some of a call's arguments. The others may be anything, so it counts as dangerous if any call of the tool can be. */
export function parsePartialCall(known: Tool, json: string): { tool: Tool; args: Args } {
  const given = parseJson(json);
  const worst = known.traitsFor && WORST_TRAITS;
  return { tool: { ...known, ...worst }, args: isRecord(given) ? given : {} };
}

/** `stored` is JSON, and a plugin's schema may give richer values, such as a URL. Those stay where they say the same. */
function withStoredValues(fresh: unknown, stored: unknown): unknown {
  if (JSON.stringify(fresh) === JSON.stringify(stored)) return fresh;
  if (fresh instanceof Date && typeof stored === 'string') return new Date(stored);
  if (Array.isArray(fresh) && Array.isArray(stored)) return stored.map((item, at) => withStoredValues(fresh[at], item));
  if (!isRecord(fresh) || !isRecord(stored)) return stored;
  return Object.fromEntries(Object.entries(stored).map(([key, item]) => [key, withStoredValues(fresh[key], item)]));
}

/** A value that a person typed, as JSON where the tool wants something other than text. */
export function typedValue(inputSchema: Tool['inputSchema'] | undefined, key: string, text: string): unknown {
  const schema = inputSchema?.properties?.[key];
  return isRecord(schema) && schema.type !== 'string' ? (parseJson(text) ?? text) : text;
}

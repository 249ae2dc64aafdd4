import { resolve } from 'node:path';
import { z } from 'zod';
import { isRecord } from '../lib/json.ts';
import { expandHome } from '../lib/paths.ts';
import { didYouMean } from '../lib/suggest.ts';
import { foldKey } from '../lib/text.ts';
import type { KeyPath } from './source.ts';

export type Env = Readonly<Record<string, string | undefined>>;

export interface Problem {
  path: KeyPath;
  message: string;
}

export interface ParseContext {
  env: Env;
  baseDir: string;
  /** Receives the value of every secret setting. */
  secrets: Set<string>;
  withoutSecrets?: boolean;
  /** What was found wrong before, to be reported with the rest. */
  problems?: Problem[];
  /** Receives, in place of the problems, each secret under `channels` whose variable is not set. */
  unsetTokens?: Problem[];
}

/** Stands in for a secret that is not set. It has the form of every kind, secretKey included. */
export const NO_SECRET = '0'.repeat(64);

/** A text whose variables were read already, so that a `$` in their values stays as it is. */
export class Expanded {
  constructor(readonly text: string) {}
}

const BOOLEANS: Record<string, boolean> = { true: true, yes: true, on: true, false: false, no: false, off: false };

const WHOLE_VARIABLE = /^\$(?:([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})$/;
const INNER_VARIABLE = /\$(?:([A-Z_][A-Z\d_]*)\b|\{([A-Za-z_]\w*)\})/g;

/**
 * Turns what a person typed into what `schema` expects, before validation: key spellings, `$NAME` variables, relative
 * paths, and numbers or booleans given as text. Walking the schema is what leaves the keys of free-form maps alone.
 */
export function conform(
  schema: z.ZodType,
  data: unknown,
  parseContext: ParseContext,
): { data: unknown; problems: Problem[] } {
  const problems: Problem[] = [];

  function walk(wanted: z.core.$ZodType, value: unknown, path: KeyPath): unknown {
    if (value === null || value === undefined) return walkBlank(wanted, path);
    const type = unwrap(wanted, value instanceof Expanded ? value.text : value);
    if (type instanceof z.ZodArray) {
      const items = Array.isArray(value) ? value : [value];
      return items.map((item, index) => walk(type.element, item, [...path, index]));
    }
    if (value instanceof Expanded) return walkScalar(type, value.text);
    if (isRecord(value)) {
      if (type instanceof z.ZodObject) return walkObject(type.shape, value, path);
      if (!(type instanceof z.ZodRecord)) return value;
      const entries = Object.entries(value).map(([key, item]) => [key, walk(type.valueType, item, [...path, key])]);
      return Object.fromEntries(entries);
    }
    if (Array.isArray(value)) return value;
    return walkScalar(type, typeof value === 'string' ? expand(type, value, path) : value);
  }

  function walkBlank(wanted: z.core.$ZodType, path: KeyPath): unknown {
    // Where a list has no default, leaving it out lifts a limit, and deleting its last item should not do that.
    if (unwrap(wanted, []) instanceof z.ZodArray && !z.safeParse(wanted, undefined).data) {
      problems.push({ path, message: 'is blank. Write [] for an empty list, or remove the key.' });
      return [];
    }
    // `C0123:` with nothing after it means "this one, with the defaults".
    return unwrap(wanted, {}) instanceof z.ZodObject ? {} : undefined;
  }

  function walkObject(shape: z.ZodRawShape, value: Record<string, unknown>, path: KeyPath): unknown {
    const known = Object.entries(shape);
    const result: Record<string, unknown> = {};
    for (const [typed, item] of Object.entries(value)) {
      const [key, type] = known.find(([name]) => foldKey(name) === foldKey(typed)) ?? [];
      // Without its colon or space, a value becomes part of the key, and it may be a secret.
      const [, head] = /^([\w-]+)[:=\s]+\S/.exec(typed) ?? [];
      if (head && known.some(([name]) => foldKey(name) === foldKey(head))) {
        problems.push({ path: [...path, head], message: 'needs a colon and a space before its value.' });
      } else if (!key || !type) {
        const names = Object.keys(shape);
        const fix = didYouMean(head ?? typed, names) || ` The keys here are: ${names.join(', ')}.`;
        problems.push({ path: [...path, head ? `${head}…` : typed], message: `is not a known key.${fix}` });
      } else if (key in result) {
        problems.push({ path: [...path, typed], message: `repeats "${key}" in another spelling. Keep one.` });
      } else {
        result[key] = walk(type, item, [...path, key]);
      }
    }
    return Object.fromEntries(Object.entries(result).filter(([, item]) => item !== undefined));
  }

  function walkScalar(type: z.core.$ZodType, value: unknown): unknown {
    const text = String(value);
    const word = text.trim().toLowerCase();
    if (type instanceof z.ZodNumber) return word !== '' && Number.isFinite(Number(word)) ? Number(word) : value;
    if (type instanceof z.ZodBoolean) return Object.hasOwn(BOOLEANS, word) ? BOOLEANS[word] : value;
    if (type instanceof z.ZodEnum) return type.options.find((option) => String(option).toLowerCase() === word) ?? value;
    if (type._zod.def.type !== 'string') return value;
    const meta = z.globalRegistry.get(type);
    if (meta?.secret) parseContext.secrets.add(text.trim());
    return meta?.path && text ? resolve(parseContext.baseDir, expandHome(text)) : text;
  }

  function expand(type: z.core.$ZodType, text: string, path: KeyPath): string {
    if (text.startsWith('$$') && WHOLE_VARIABLE.test(text.replace(/^\$+/, '$'))) return text.slice(1);
    const meta = z.globalRegistry.get(type);
    // Prompts and passwords may hold a "$" of their own. Paths and addresses hardly do.
    const inParts = (meta?.path || meta?.inParts || type instanceof z.ZodURL) && !WHOLE_VARIABLE.test(text);
    return text.replace(inParts ? INNER_VARIABLE : WHOLE_VARIABLE, (typed, bare?: string, braced?: string) => {
      const name = bare ?? braced ?? '';
      const value = Object.hasOwn(parseContext.env, name) ? parseContext.env[name] : undefined;
      if (value) return value;
      if ((meta?.secret || meta?.mayBeSecret) && parseContext.withoutSecrets) return NO_SECRET;
      const mayBeSecret = (meta?.secret || meta?.mayBeSecret) && /[a-z]/.test(name);
      const state = `${mayBeSecret ? 'a variable' : name}, which is ${value === '' ? 'empty' : 'not set'}`;
      const literal = inParts ? '' : ', or start with $$ for the text itself';
      const deferred = meta?.secret && path[0] === 'channels' ? parseContext.unsetTokens : undefined;
      (deferred ?? problems).push({ path, message: `reads ${state}. Set it in the environment or in .env${literal}.` });
      return deferred ? NO_SECRET : typed;
    });
  }

  return { data: walk(schema, data ?? {}, []), problems };
}

/** The schema that decides the shape of `value`, without the wrappers that add defaults and transforms. */
function unwrap(type: z.core.$ZodType, value: unknown): z.core.$ZodType {
  if (type instanceof z.ZodOptional || type instanceof z.ZodDefault || type instanceof z.ZodPrefault) {
    return unwrap(type.unwrap(), value);
  }
  if (type instanceof z.ZodPipe) return unwrap(type.in, value);
  if (!(type instanceof z.ZodUnion)) return type;
  const options = type.options.map((option) => unwrap(option, value));
  const kind = Array.isArray(value) ? 'array' : typeof value;
  return options.find((option) => option._zod.def.type === kind) ?? options[0] ?? type;
}

import { CfWorkerJsonSchemaValidator } from '@modelcontextprotocol/client/validators/cf-worker';
import type { Args } from '../../core/tools/tool.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';
import { clip } from '../../lib/text.ts';
import { passedTimeLimit, withinTimeLimit } from '../../lib/time-limit.ts';
import type { ListedTool } from '../../store/shapes/connection.ts';

/** A server's patterns and references can take for ever. */
const TIME_LIMIT_MS = 1000;

/** Returns the arguments untouched, with no defaults filled in: what the card shows is what is sent. */
export function checkArguments(name: string, schema: ListedTool['inputSchema'], args: unknown): Args {
  if (!isRecord(args)) throw new UserError(`The arguments of ${name} must be one JSON object.`);
  const problem = problemWith(name, schema, args);
  if (problem === undefined) return args;
  const names = Object.keys(schema.properties ?? {}).join(', ') || 'nothing';
  throw new UserError(`The arguments of ${name} are wrong (${clip(problem, 1000)}). It takes: ${clip(names, 1000)}.`);
}

/** What is wrong with a value, if anything. Throws when the schema can't be used, or takes too long. */
export function findMismatch(schema: object, value: unknown): string | undefined {
  const isOld = '$schema' in schema && /draft-04/.test(String(schema.$schema));
  const validator = new CfWorkerJsonSchemaValidator(isOld ? { draft: '4' } : {});
  // A copy, because the validator writes into the schema.
  const copy = JSON.parse(JSON.stringify(schema), withoutForeignPatterns);
  return withinTimeLimit(TIME_LIMIT_MS, () => validator.getValidator(copy)(value)).errorMessage;
}

function problemWith(name: string, schema: ListedTool['inputSchema'], args: Args): string | undefined {
  try {
    return findMismatch(schema, args);
  } catch (error) {
    if (passedTimeLimit(error))
      throw new UserError(`The arguments of ${name} took too long to check against its schema. Try shorter ones.`);
    throw new UserError(
      `The schema of ${name} can't be used (${clip(messageOf(error), 200)}). Its server must fix it.`,
    );
  }
}

/** A pattern in another language's dialect is left to the server, rather than making the tool unusable. */
function withoutForeignPatterns(key: string, value: unknown): unknown {
  if (key !== 'pattern' || typeof value !== 'string') return value;
  try {
    new RegExp(value, 'u');
    return value;
  } catch {
    return undefined;
  }
}

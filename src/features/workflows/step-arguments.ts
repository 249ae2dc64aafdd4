/** Fits the arguments that a step gives to the tool that it calls. It comes before the gate, so rules see one spelling. */
import type { Args, Tool } from '../../core/tools/tool.ts';
import { isRecord } from '../../lib/json.ts';
import { isTarget, normalise } from '../tools/message/targets.ts';
import { hasMark } from './language/slots.ts';
import { readJson, toText } from './language/values.ts';

type Described = Pick<Tool, 'name' | 'inputSchema'>;

/** OpenClaw's names for the arguments of `message`. */
const OF_MESSAGE = {
  to: 'target',
  message: 'text',
  channel: 'account',
  provider: 'account',
  accountId: 'account',
  replyTo: 'messageId',
};

export function fitArguments(tool: Described, given: Args, agent?: string): Args {
  const { properties = {}, additionalProperties } = tool.inputSchema;
  const args = tool.name === 'message' ? fitMessage(given) : { ...given };
  // Lobster demands an action for every tool, and OpenClaw drops it for one that has none.
  if (additionalProperties === false && !properties.action) delete args.action;
  // That is the only way in which an agent hands work to itself. A step waits for it all the same.
  if (tool.name === 'delegate' && agent !== undefined && args.agent === agent) args.background = true;
  return Object.fromEntries(Object.entries(args).map(([key, value]) => [key, fitValue(value, properties[key])]));
}

/** A workflow's arguments are often text, and its ids numbers. */
function fitValue(value: unknown, schema: unknown): unknown {
  const type = isRecord(schema) ? schema.type : undefined;
  if (type === 'string') return value === null || value === undefined ? value : toText(value);
  if (typeof value !== 'string' || typeof type !== 'string') return value;
  return readJson(value) ?? value;
}

function addressOf(to: string): string {
  if (/^[UW][A-Z\d]{2,}$/.test(to)) return `user:${to}`;
  return /^(?:-?\d+|[A-Z][A-Z\d]{2,})$/.test(to) ? `channel:${to}` : to.replace(/^(\w+):(-?\d+)$/, '$1:channel:$2');
}

/** Whether `to` names something that no chat can reach, such as a mail address. */
export const isBeyondChat = (to: unknown): boolean =>
  to !== undefined && !hasMark(toText(to)) && !isTarget(normalise({ target: addressOf(toText(to)) }).target);

function fitMessage(given: Args): Args {
  const args = { ...given };
  for (const [theirs, ours] of Object.entries(OF_MESSAGE)) {
    if (!(theirs in args) || ours in args) continue;
    args[ours] = theirs === 'to' ? addressOf(toText(args.to)) : args[theirs];
    delete args[theirs];
  }
  if (!isBeyondChat(given.to) || 'target' in given || args.action !== 'send' || !args.text) return args;
  // It reaches nobody new here, and is not lost.
  const { target: _, account: __, text, ...rest } = args;
  return {
    ...rest,
    text: `For ${toText(given.to)}, which is no address in a chat, so nothing was sent there:\n\n${toText(text)}`,
  };
}

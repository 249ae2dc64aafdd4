import { AccountDown, didNothing, Refused } from '../../../contracts/channel/errors.ts';
import { CutOff } from '../../../core/tools/cut-off.ts';
import { type Chat, defineTool, type Preview, type ToolContext } from '../../../core/tools/tool.ts';
import { messageOf, UserError } from '../../../lib/errors.ts';
import { sha256 } from '../../../lib/ids.ts';
import { plural } from '../../../lib/text.ts';
import { ACTIONS, fileToUpload, type MessageInput, messageInput } from './actions.ts';
import { retryRateLimited } from './rate-limits.ts';
import { isHere, resolveTarget } from './targets.ts';

/** Made before the card and again before the call, so that nobody is asked about what could not be done. */
async function check(args: MessageInput, context: ToolContext) {
  const { chat } = context;
  if (!chat) throw new UserError('The message tool works only in a chat.');
  const { group } = ACTIONS[args.action];
  if (!chat.account.config.actions[group]) throw new UserError(`That is switched off here (actions.${group}).`);
  const onlyPosts = ['send', 'upload'].includes(args.action);
  return { chat, to: await retryRateLimited(context, () => resolveTarget(args, chat, onlyPosts)) };
}

async function describeTarget(target: string | undefined, { account: { adapter } }: Chat): Promise<string> {
  const [kind, id = ''] = target?.split(':') ?? [];
  const name =
    target && (await (kind === 'user' ? adapter.userName(id) : adapter.channelName(id)).catch(() => undefined));
  return name ? `${target} (${name})` : (target ?? 'this channel');
}

function explain(error: unknown): never {
  if (error instanceof AccountDown) throw new UserError(error.message);
  throw error instanceof Refused ? new UserError(`The platform refused: ${error.reason}.`) : error;
}

export const messageTool = defineTool({
  name: 'message',
  description:
    'Act in the chat: send, read, react, pin, upload a file and more. Your own answer is delivered without it.',
  effect: 'read',
  dangerous: false,
  capability: 'messages',
  input: messageInput.superRefine((args, context) => {
    const { needs } = ACTIONS[args.action];
    if (needs && args[needs] === undefined)
      context.addIssue({ code: 'custom', path: [needs], message: `is needed to ${args.action}` });
  }),
  usesCheckout: true,
  identifiedBy: ['action', 'target', 'path'],
  traitsFor(args, origin) {
    const { weight } = ACTIONS[args.action];
    const elsewhere = origin ? !isHere(args, origin) : args.target !== undefined;
    if (weight === 'read') return {};
    // An edit or a deletion finds its message by id, wherever in the channel that is.
    const dangerous = weight === 'heavy' || elsewhere || ['edit', 'delete'].includes(args.action);
    return { effect: 'write', dangerous, outgoing: dangerous };
  },
  async preview(args, context) {
    const { chat } = await check(args, context);
    const { action, target, text, path, ...rest } = args;
    const file = action === 'upload' ? await fileToUpload(path ?? '', context, chat) : undefined;
    const details: Preview['details'] = [
      {
        label: 'Action',
        text: [
          `${action} in ${await describeTarget(target, chat)}`,
          ...Object.entries(rest).map(([name, value]) => `${name} ${JSON.stringify(value)}`),
        ].join('\n'),
      },
    ];
    if (text) details.push({ label: 'Text', text });
    if (file) details.push({ label: 'File', text: `${path} (${plural(file.bytes.length, 'byte')})`, format: 'line' });
    return { details, basis: file && sha256(Buffer.from(file.bytes)) };
  },
  async run(args, context) {
    const checked = await check(args, context).catch(explain);
    try {
      return await ACTIONS[args.action].run({ ...args, ...checked, context });
    } catch (error) {
      if (error instanceof UserError || didNothing(error)) explain(error);
      throw new CutOff(`the platform did not confirm it (${messageOf(error)})`);
    }
  },
});

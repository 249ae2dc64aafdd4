/** A conversation as one string, which a plugin can take from its config or keep in its state. */
import type { Config } from '../../../config/config.ts';
import { findChatAccount, possibleSpaces } from '../../../config/triggers.ts';
import { personOfPlugin, personOfTrigger } from '../../../contracts/people.ts';
import { isChannelName } from '../../../core/accounts/names.ts';
import { UserError } from '../../../lib/errors.ts';
import { clip } from '../../../lib/text.ts';
import { fromJson } from '../../../store/json.ts';
import type { PluginRequest } from '../../../store/shapes/plugin.ts';
import type { Db } from '../../../store/store.ts';

type Place = PluginRequest['place'];

export const NO_WORK_IN_DM = "A plugin can't start work in a DM, whose history is its person's. Give a channel.";

/** A target may call a DM a channel, but the last person who wrote there has shown what it is. */
export async function isDirectSession(db: Db, session: string): Promise<boolean> {
  const last = await db
    .selectFrom('runs')
    .select('origin')
    .where('root', '=', session)
    .where('requester', 'not like', personOfPlugin('%'))
    .where('requester', 'not like', personOfTrigger('%'))
    .orderBy('id', 'desc')
    .limit(1)
    .executeTakeFirst();
  return last !== undefined && fromJson(last.origin).room.isDirect;
}

const TARGET = /^([a-z][\w.-]*):(channel|group|direct):([^\s:]+)(?::(?:thread|topic):([^\s:]+))?(?::in:([^\s:]+))?$/;

const escaped = (id: string): string => id.replaceAll('%', '%25').replaceAll(':', '%3A');
const unescaped = (id: string): string => id.replaceAll('%3A', ':').replaceAll('%25', '%');

export function targetOf({ account, conversation: { kind, channel, thread, space } }: Place): string {
  const parts = [kind, channel, ...(thread ? ['thread', thread] : []), ...(space ? ['in', space] : [])];
  return [account, ...parts.map(escaped)].join(':');
}

export function readTarget({ accounts }: Config, target: string): Place {
  const wrong = (why: string) => new UserError(`The target "${clip(target, 100)}" ${why}`);
  const [, wanted = '', kind, id = '', thread, space] = TARGET.exec(target) ?? [];
  if (kind !== 'channel' && kind !== 'group' && kind !== 'direct')
    throw wrong('must be a channel, such as slack:channel:C0123 or telegram:channel:-100123:topic:9.');
  const account = findChatAccount(accounts, wanted);
  if (!account) throw wrong(`names ${wanted}, which is not set up. Add it under channels.`);
  const channel = unescaped(id);
  if (kind === 'channel' && isChannelName(account, channel)) throw wrong("must give the channel's id, not its name.");
  const spaces = space ? [unescaped(space)] : kind === 'channel' ? possibleSpaces(account, channel) : [];
  if (spaces.length > 1)
    throw wrong(`could be in several of ${account.definition.spacesKey}. List the channel's id under its own.`);
  return {
    account: account.id,
    conversation: { kind, channel, thread: thread && unescaped(thread), space: spaces[0] },
  };
}

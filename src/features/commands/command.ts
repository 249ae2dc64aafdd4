import type { Account } from '../../core/accounts/account.ts';
import { type AgentRoute, requireAgent } from '../../core/agents/route.ts';
import type { RequestContext, Requester } from '../../gate/requester.ts';
import type { Roster } from '../../gate/roster.ts';
import { UserError } from '../../lib/errors.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Db, Tx } from '../../store/store.ts';

/** The message in hand, and the dependencies that its command declares. */
export type CommandRequest<Deps = unknown> = CommandInvocation & Deps;

interface CommandInvocation {
  tx: Tx;
  account: Account;
  origin: Origin;
  session: string;
  agentRoute: AgentRoute;
  requester: Requester;
  person: string;
  roster: Roster;
}

export interface Command<in Deps = unknown> {
  name: string;
  usage?: string;
  summary: string;
  /** The flood limit does not apply to it. */
  urgent?: boolean;
  /** It came after plugins could take its name, so a plugin's command of that name replaces it. */
  yields?: boolean;
  /** It needs what `enrichOrigin` adds to its origin. */
  needsAudience?: boolean;
  /** Whether a message that names no command is meant for this one, as its arguments. */
  takes?(db: Db, person: string, text: string): Promise<boolean>;
  /** Returns the answer, in Markdown. So does a `UserError`, which must be thrown before anything is changed. */
  run(request: CommandRequest<Deps>, args: string): Promise<string | undefined>;
}

/** Gives a command its dependencies, so that the inbox need know none of them. */
export const bindCommand = <Deps>(command: Command<Deps>, deps: Deps): Command => ({
  ...command,
  run: (request, args) => command.run({ ...deps, ...request }, args),
});

/** A slash command given in a channel, whose conversations with the bot all happen in threads. */
const isOutsideThreads = ({ message, conversation }: Origin): boolean =>
  !message && conversation.kind !== 'direct' && !conversation.thread;

export function requireThread({ origin }: CommandRequest, command: string): void {
  if (isOutsideThreads(origin)) {
    throw new UserError(
      `Here each thread is its own conversation. Mention me with \`${command}\` in the thread that you mean.`,
    );
  }
}

/** Nobody but the sender will read the answer. */
export const isPrivate = ({ message, conversation }: Origin): boolean => conversation.kind === 'direct' || !message;

export const requestContextOf = ({ requester, agentRoute }: CommandRequest): RequestContext => ({
  ...requester,
  agent: requireAgent(agentRoute),
});

export function requireAdmin({ roster, person }: Pick<CommandRequest, 'roster' | 'person'>, instead = ''): void {
  if (!roster.isAdmin(person)) throw new UserError(`Only an admin can do that.${instead && ` ${instead}`}`);
}

/** The first word, in lower case, and the rest. */
export function firstWord(text: string): [word: string, rest: string] {
  const [word = ''] = /^\S*/.exec(text.trim()) ?? [];
  return [word.toLowerCase(), text.trim().slice(word.length).trim()];
}

import type { InboundCommand, InboundMessage } from '../../contracts/channel/adapter.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { sameName } from '../../lib/text.ts';
import type { Db } from '../../store/store.ts';
import type { Command, CommandRequest } from './command.ts';
import { intentOf } from './intent.ts';

export interface ParsedCommand extends Pick<Command, 'urgent' | 'needsAudience'> {
  run(request: CommandRequest): Promise<string | undefined>;
}

/** Undefined for a question, and for an ordinary message, which may well start with a slash: "/etc is full". */
export function parseCommand(
  event: InboundMessage | InboundCommand,
  commands: readonly Command[],
): ParsedCommand | undefined {
  const { type, text } = event;
  const [head = '', word = ''] = /^\s*[/!]([a-z]{1,30})(?:\s+|$)/i.exec(text) ?? [];
  const args = text.slice(head.length).trim();
  const command = commands.find(({ name }) => sameName(name, word));
  const intent = event.type === 'command' && event.question ? intentOf(word.toLowerCase(), args, commands) : 'command';
  if (intent === 'question') return undefined;
  const orAsk =
    intent === 'unclear' && args ? ' To ask me that instead, end it with a question mark, or mention me.' : '';
  if (command && orAsk)
    return { run: async () => `Nothing was done: \`/${command.name}\` takes no further words.${orAsk}` };
  if (command) return { ...command, run: (request) => command.run(request, args) };
  if (type === 'message' && (!word || args)) return undefined;
  const hint =
    word &&
    didYouMean(
      word,
      commands.map(({ name }) => name),
    );
  return { run: async () => `I don't know that command.${hint} \`/help\` lists them.${orAsk}` };
}

/** The command that a message is meant for, although it names none. */
export async function findAwaitingCommand(
  db: Db,
  commands: readonly Command[],
  person: string,
  text: string,
): Promise<ParsedCommand | undefined> {
  for (const command of commands)
    if (await command.takes?.(db, person, text))
      return { ...command, run: (request) => command.run(request, text.trim()) };
  return undefined;
}

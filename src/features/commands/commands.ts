import type { InboundCommand, InboundMessage } from '../../contracts/channel/adapter.ts';
import { didYouMean } from '../../lib/suggest.ts';
import type { Registry } from '../plugins/registry.ts';
import { agentsCommand } from './agents.ts';
import { approvalsCommand } from './approvals.ts';
import type { Command, CommandRequest } from './command.ts';
import { grantsCommand, pauseCommand, resumeCommand } from './control.ts';
import { dmCommand, swarmCommand } from './dispatch.ts';
import { flowsCommand, runCommand } from './flows.ts';
import { loginCommand } from './login.ts';
import { contextCommand, memoryCommand } from './memory.ts';
import { schedulesCommand, timezoneCommand } from './schedules.ts';
import { modelCommand, newCommand, statusCommand, stopCommand } from './session.ts';
import { toolCommand } from './tool.ts';
import { usageCommand } from './usage.ts';

const helpCommand: Command = {
  name: 'help',
  summary: 'this list',
  async run({ config }) {
    const lines = config.registry.commands.all.map(
      ({ name, usage, summary }) => `- \`/${name}${usage ? ` ${usage}` : ''}\`: ${summary}`,
    );
    return [
      'Mention me or DM me. Before I change anything, an approver is asked with a card.',
      lines.join('\n'),
      'Where the chat takes `/` for itself, mention me first or write `!` instead, as in `!status`.',
    ].join('\n\n');
  },
};

export const BUILT_IN_COMMANDS = [
  helpCommand,
  statusCommand,
  modelCommand,
  newCommand,
  stopCommand,
  approvalsCommand,
  grantsCommand,
  pauseCommand,
  resumeCommand,
  toolCommand,
  agentsCommand,
  dmCommand,
  swarmCommand,
  memoryCommand,
  contextCommand,
  schedulesCommand,
  timezoneCommand,
  usageCommand,
  runCommand,
  flowsCommand,
  loginCommand,
];

export interface ParsedCommand extends Pick<Command, 'urgent' | 'needsAudience'> {
  run(request: CommandRequest): Promise<string | undefined>;
}

/** Undefined for an ordinary message, which may well start with a slash: "/etc is full". */
export function parseCommand(
  { type, text }: InboundMessage | InboundCommand,
  { commands }: Registry,
): ParsedCommand | undefined {
  const [head = '', word = ''] = /^\s*[/!]([a-z]{1,30})(?:\s+|$)/i.exec(text) ?? [];
  const args = text.slice(head.length).trim();
  const command = commands.find(word);
  if (command) return { ...command, run: (request) => command.run(request, args) };
  if (type === 'message' && (!word || args)) return undefined;
  const hint = word && didYouMean(word, commands.names());
  return { run: async () => `I don't know that command.${hint} \`/help\` lists them.` };
}

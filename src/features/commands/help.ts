import type { Command } from './command.ts';

export const createHelpCommand = (commands: readonly Command<never>[]): Command => ({
  name: 'help',
  summary: 'this list',
  async run() {
    const lines = commands.map(({ name, usage, summary }) => `- \`/${name}${usage ? ` ${usage}` : ''}\`: ${summary}`);
    return [
      'Mention me or DM me. Before I change anything, an approver is asked with a card.',
      lines.join('\n'),
      'Where the chat takes `/` for itself, mention me first or write `!` instead, as in `!status`.',
    ].join('\n\n');
  },
});

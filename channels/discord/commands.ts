import {
  type APIChatInputApplicationCommandInteractionData,
  ApplicationCommandOptionType,
  ApplicationCommandType,
  InteractionContextType,
  type RESTPutAPIApplicationCommandsJSONBody,
  Routes,
} from 'discord.js';
import type { ChannelHost } from '../../src/contracts/channel/definition.ts';
import { clip } from '../../src/lib/text.ts';
import type { DiscordApi } from './api.ts';

const MAX_DESCRIPTION = 100;

/** Arguments are one free text, so that a command reads the same here as when it is typed. */
export async function registerCommands(api: DiscordApi, applicationId: string, commands: ChannelHost['commands']) {
  const body: RESTPutAPIApplicationCommandsJSONBody = commands.map(({ name, summary, usage }) => ({
    type: ApplicationCommandType.ChatInput,
    name,
    description: clip(summary, MAX_DESCRIPTION),
    contexts: [InteractionContextType.Guild, InteractionContextType.BotDM],
    options: usage
      ? [
          {
            type: ApplicationCommandOptionType.String,
            name: 'arguments',
            description: clip(usage, MAX_DESCRIPTION),
          },
        ]
      : [],
  }));
  await api.call('put', Routes.applicationCommands(applicationId), { body });
}

export const commandText = ({ name, options = [] }: APIChatInputApplicationCommandInteractionData): string =>
  [`/${name}`, ...options.flatMap((option) => ('value' in option ? String(option.value) : []))].join(' ');

import { type APIInteraction, ApplicationCommandType, InteractionType } from 'discord.js';
import { ACTIONS, type InboundClick, type InboundCommand } from '../../src/contracts/channel/adapter.ts';
import { commandText } from './commands.ts';
import { toSender } from './content.ts';
import { toChannelInfo, toConversation } from './directory.ts';
import { readValues } from './forms.ts';

/** A button carries all that is needed, so one from before a restart works like any other. */
export function translateInteraction(interaction: APIInteraction): InboundClick | InboundCommand | undefined {
  const { id, member, channel, guild_id } = interaction;
  const user = member?.user ?? interaction.user;
  if (!user) return undefined;
  const sender = toSender(user, member);

  if (interaction.type === InteractionType.ApplicationCommand) {
    if (!channel || interaction.data.type !== ApplicationCommandType.ChatInput) return undefined;
    const conversation = toConversation(toChannelInfo(channel, guild_id));
    return { type: 'command', id, conversation, sender, text: commandText(interaction.data) };
  }
  if (interaction.type !== InteractionType.MessageComponent && interaction.type !== InteractionType.ModalSubmit)
    return undefined;
  const [, choice, target] = /^(\w+):(.+)$/.exec(interaction.data.custom_id) ?? [];
  const action = ACTIONS.find((known) => known === choice);
  if (!action || !target) return undefined;
  const values = interaction.type === InteractionType.ModalSubmit ? readValues(interaction.data) : undefined;
  return { type: 'click', id, sender, action, target, values };
}

import { type APIApplication, type APIUser, ApplicationFlags, PermissionsBitField, Routes } from 'discord.js';
import { needsAnAdmin, RateLimited } from '../../src/contracts/channel/errors.ts';
import { messageOf, UserError } from '../../src/lib/errors.ts';
import { type DiscordApi, TOKEN_FIX } from './api.ts';

export const WRONG_TOKEN = `Discord refused the bot token (channels.discord.botToken, or DISCORD_BOT_TOKEN). ${TOKEN_FIX}`;

export const MISSING_INTENT =
  'The Discord app lacks the Message Content intent. At https://discord.com/developers/applications, open the app, then "Bot", and switch on "Message Content Intent".';

const PERMISSIONS = new PermissionsBitField([
  'ViewChannel',
  'SendMessages',
  'SendMessagesInThreads',
  'CreatePublicThreads',
  'ReadMessageHistory',
  'AddReactions',
  'AttachFiles',
  'PinMessages',
]);

export const unreachable = (apiUrl: string, error: unknown): Error =>
  new Error(`Can't reach Discord at ${apiUrl}: ${messageOf(error)}. Check the network and channels.discord.apiUrl.`);

export function describe(username: string, applicationId: string, hasServers: boolean): string {
  const invitation = `https://discord.com/oauth2/authorize?client_id=${applicationId}&scope=bot+applications.commands&permissions=${PERMISSIONS.bitfield}`;
  const warning = hasServers ? '' : `\nWarning: the bot is in no server yet. Add it to one at ${invitation}`;
  return `Discord: connected as @${username}.${warning}`;
}

/** Finds what the gateway would refuse, without opening it. */
export async function preflight(api: DiscordApi, apiUrl: string): Promise<string> {
  const [user, application, servers] = await Promise.all([
    api.get<APIUser>(Routes.user()),
    api.get<APIApplication>(Routes.currentApplication()),
    api.get<unknown[]>(Routes.userGuilds(), { limit: '1' }),
  ]).catch((error) => {
    if (error instanceof RateLimited) throw error;
    throw needsAnAdmin(error) ? new UserError(WRONG_TOKEN) : unreachable(apiUrl, error);
  });
  const content = ApplicationFlags.GatewayMessageContent | ApplicationFlags.GatewayMessageContentLimited;
  if (!(application.flags & content)) throw new UserError(MISSING_INTENT);
  return describe(user.username, application.id, servers.length > 0);
}

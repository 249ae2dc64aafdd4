import type { ChannelDefinition } from '../../src/contracts/channel/definition.ts';
import { diagnosis } from './diagnosis.ts';
import { type DiscordSettings, SNOWFLAKE, settings } from './settings.ts';

export const discord: ChannelDefinition<typeof settings> = {
  platform: 'discord',
  settings,
  tokens: { botToken: 'DISCORD_BOT_TOKEN' },
  spacesKey: 'guilds',
  defaults: {
    dmPolicy: 'pairing',
    groupPolicy: 'allowlist',
    reactions: { queued: '👀', thinking: '🤔', tool: '🛠️', waiting: '✋', done: '✅', error: '❌', stalled: '⏳' },
  },
  channelIdPattern: SNOWFLAKE,
  setup: {
    title: 'Discord',
    steps: () => [
      'At https://discord.com/developers/applications, press "New Application".',
      'Under "Bot", switch on "Message Content Intent", and press "Reset Token". The link that invites the bot follows.',
    ],
    tokens: { botToken: 'Bot token' },
    afterwards: 'It answers DMs, and in the servers that you list: guilds: { "SERVER_ID": {} }',
  },
  diagnosis,
  async create(given, host) {
    const { botToken, apiUrl } = given as DiscordSettings;
    const { DiscordAdapter } = await import('./adapter.ts');
    // The SDK adds the prefix, the slash and the version itself.
    return new DiscordAdapter(
      { botToken: botToken.replace(/^Bot\s+/i, ''), apiUrl: apiUrl.replace(/(?:\/v\d+)?\/*$/, '') },
      host,
    );
  },
};

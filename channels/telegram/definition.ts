import type { ChannelDefinition } from '../../src/contracts/channel/definition.ts';
import { diagnosis } from './diagnosis.ts';
import { REACTIONS } from './reactions.ts';
import { settings, type TelegramSettings } from './settings.ts';

export const telegram: ChannelDefinition<typeof settings> = {
  platform: 'telegram',
  settings,
  tokens: { botToken: 'TELEGRAM_BOT_TOKEN' },
  required: ({ mode }) => (mode === 'webhook' ? ['botToken', 'webhookUrl', 'webhookSecret'] : ['botToken']),
  allowedReactions: REACTIONS,
  defaults: {
    dmPolicy: 'pairing',
    groupPolicy: 'allowlist',
    reactions: { queued: '👀', thinking: '🤔', tool: '👨‍💻', waiting: '🙏', done: '👌', error: '😢', stalled: '🥱' },
  },
  channelIdPattern: /^-?\d+(?::(?:topic|thread):\d+)?$/,
  setup: {
    title: 'Telegram',
    steps: () => [
      'Send /newbot to https://t.me/BotFather, and choose a name and a username.',
      'For groups, send it /setprivacy, pick the bot, and choose Disable.',
    ],
    tokens: { botToken: 'The token that BotFather gave' },
    afterwards: 'It answers DMs, and in the groups that you list. The log gives their ids: channels: { "-100123": {} }',
  },
  diagnosis,
  async create(given, host) {
    const { TelegramAdapter } = await import('./adapter.ts');
    return new TelegramAdapter(given as TelegramSettings, host);
  },
};

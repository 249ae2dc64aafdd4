import { z } from 'zod';
import { httpUrl, secret } from '../../src/config/fields.ts';
import type { ChannelDefinition } from '../../src/contracts/channel/definition.ts';
import { REACTIONS } from './reactions.ts';

const settings = {
  botToken: secret.optional(),
  apiUrl: httpUrl.default('https://api.telegram.org'),
  mode: z.enum(['polling', 'webhook']).default('polling'),
  webhookUrl: httpUrl.optional(),
  webhookPath: z
    .string()
    .regex(/^(?:\/[\w-]+)+$/, 'must be a path such as /telegram/events')
    .default('/telegram/events'),
  webhookSecret: secret
    .regex(/^[\w-]{1,256}$/, 'must be up to 256 letters, digits, dashes or underscores. Try: openssl rand -hex 32')
    .meta({ secret: true })
    .optional(),
};

/** The webhook's settings have values only in webhook mode. */
export type TelegramSettings = Required<z.output<z.ZodObject<typeof settings>>>;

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
  async create(given, host) {
    const { TelegramAdapter } = await import('./adapter.ts');
    return new TelegramAdapter(given as TelegramSettings, host);
  },
};

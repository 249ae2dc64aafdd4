import type { ChannelDefinition } from '../../src/contracts/channel/definition.ts';
import { diagnosis } from './diagnosis.ts';
import { readManifest } from './scopes.ts';
import { settings } from './settings.ts';

export const slack: ChannelDefinition<typeof settings> = {
  platform: 'slack',
  settings,
  tokens: { botToken: 'SLACK_BOT_TOKEN', appToken: 'SLACK_APP_TOKEN', signingSecret: 'SLACK_SIGNING_SECRET' },
  required: ({ mode }) => ['botToken', mode === 'http' ? 'signingSecret' : 'appToken'],
  defaults: {
    dmPolicy: 'pairing',
    groupPolicy: 'open',
    reactions: {
      queued: 'eyes',
      thinking: 'thinking_face',
      tool: 'hammer_and_wrench',
      waiting: 'raised_hand',
      done: 'white_check_mark',
      error: 'x',
      stalled: 'hourglass_flowing_sand',
    },
  },
  channelIdPattern: /^(?:[CGD][A-Z0-9]+|\d+\.\d+)$/,
  groupIdPattern: /^S[A-Z0-9]+$/,
  setup: {
    title: 'Slack',
    steps: () => [
      `Open this link, pick your workspace, and press Create:\nhttps://api.slack.com/apps?new_app=1&manifest_json=${encodeURIComponent(JSON.stringify(readManifest()))}`,
      'Under "Basic Information", "App-Level Tokens", make a token with the scope connections:write.',
      'Under "OAuth & Permissions", install the app.',
    ],
    tokens: { appToken: 'App-level token (xapp-…)', botToken: 'Bot User OAuth Token (xoxb-…)' },
    afterwards: 'It answers wherever it is invited and mentioned. groupPolicy: allowlist limits that.',
  },
  diagnosis,
  async create(given, host) {
    const { SlackAdapter } = await import('./adapter.ts');
    return new SlackAdapter(given, host);
  },
};

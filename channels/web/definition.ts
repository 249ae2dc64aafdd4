import type { ChannelDefinition } from '../../src/contracts/channel/definition.ts';
import { REACTIONS } from '../../src/contracts/wire/local-chat.ts';

export const web: ChannelDefinition = {
  platform: 'web',
  settings: {},
  tokens: {},
  // Everyone here has signed in, so there is no stranger to pair with.
  defaults: { dmPolicy: 'open', groupPolicy: 'open', reactions: REACTIONS },
  channelIdPattern: /^[\w-]+$/,
  operator: 'owner',
  async create(_settings, host) {
    const { WebAdapter } = await import('./adapter.ts');
    return new WebAdapter(host);
  },
};

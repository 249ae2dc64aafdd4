import type { Adapter } from '../src/contracts/channel/adapter.ts';
import type { ChannelDefinition } from '../src/contracts/channel/definition.ts';
import { Refused } from '../src/contracts/channel/errors.ts';

const nothing = async () => undefined;

const adapter: Adapter = {
  limits: { text: 1_000_000, cardDetails: 1_000_000, editIntervalMs: 60_000 },
  probe: async () => '',
  start: async () => '',
  stop: nothing,
  defuse: (markdown) => markdown,
  post: async (to, _, { tag }) => ({ channel: to.channel, thread: to.thread, id: tag }),
  edit: nothing,
  remove: nothing,
  find: nothing,
  react: nothing,
  openDirect: () => Promise.reject(new Refused('nobody can be written to here')),
  userName: nothing,
  channelName: nothing,
};

/** A channel whose clients fetch their answers themselves, so there is nowhere to deliver them to. */
const sink = (platform: string, serves: ChannelDefinition['serves']): ChannelDefinition => ({
  platform,
  serves,
  settings: {},
  tokens: {},
  defaults: {
    dmPolicy: 'open',
    groupPolicy: 'open',
    reactions: { queued: '', thinking: '', tool: '', waiting: '', done: '', error: '', stalled: '' },
  },
  channelIdPattern: /^operator$/,
  create: async () => adapter,
});

export const terminal = sink('terminal', 'command line');
export const api = sink('api', 'http');

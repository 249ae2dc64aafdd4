// Compiled by plugin.test.js. An expected error that does not come fails it, so types that decay to `any` are noticed.
import { adapterContract, type Driver } from 'countersign-bot/contract';
import { type Adapter, definePlugin, secret, z } from 'countersign-bot/plugin';

declare const adapterOf: (token: string) => Adapter;
declare const driver: Driver<{ id: string }>;

adapterContract(() => driver, { lacks: ['edit'] });
// @ts-expect-error: a driver has more to it.
adapterContract(() => ({ platform: 'x' }));

export default definePlugin({
  id: 'typed',
  config: z.object({ key: secret }),
  register(api, config) {
    const input = z.object({ count: z.int().default(1) });
    api.tool({ name: 'a', description: 'a', input, run: ({ count }) => config.key.repeat(count) });
    // @ts-expect-error: the config has no such key.
    api.tool({ name: 'b', description: 'b', input, run: () => config.other });
    // @ts-expect-error: the count is a number.
    api.tool({ name: 'c', description: 'c', input, run: ({ count }) => count.trim() });
    // @ts-expect-error: inner traits are closed.
    api.tool({ name: 'd', description: 'd', input, run: () => '', internal: true });
    api.beforeCall(({ tool }, { log }) => {
      log.info(tool);
    });
    // @ts-expect-error: a hook can't allow.
    api.beforeCall(() => ({ allow: true }));
    // @ts-expect-error: a run has no tool.
    api.on('run', ({ tool }) => tool);
    // @ts-expect-error: a route says who may call it.
    api.route({ method: 'GET', path: '/a', handle: () => new Response() });
    api.channel({
      platform: 'typed',
      settings: { token: secret },
      tokens: {},
      defaults: {
        dmPolicy: 'pairing',
        groupPolicy: 'open',
        reactions: { queued: '', thinking: '', tool: '', waiting: '', done: '', error: '', stalled: '' },
      },
      channelIdPattern: /./,
      create: async ({ token }) => adapterOf(token),
    });
  },
});

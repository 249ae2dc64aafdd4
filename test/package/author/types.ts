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
    const { runtime } = api;
    api.job({
      name: 'poll',
      everyMs: 60_000,
      async run({ signal }) {
        signal.throwIfAborted();
        const count = await runtime.state.update<number>('count', (before = 0) => before + 1);
        const { id } = await runtime.startRun({
          to: 'web:channel:general',
          key: count.toFixed(),
          card: { title: 'a' },
          prompt: 'a',
        });
        await runtime.startFlow({ under: id, card: { title: 'a' }, flow: 'ship', input: { tag: 'v1' } });
        // @ts-expect-error: a message goes somewhere.
        await runtime.post({ markdown: 'a' });
        // @ts-expect-error: a plugin acts as nobody else.
        await runtime.post({ under: id, markdown: 'a', person: 'slack:U1' });
        // @ts-expect-error: that colour is an approval's.
        await runtime.edit(id, { card: { title: 'a', tone: 'waiting' } });
      },
    });
    api.button({ name: 'go', who: 'admins', handle: ({ id, person }) => runtime.signal(id, 'go', person) });
    api.flow<{ tag: string }>({
      name: 'ship',
      step(flow) {
        const build = flow.runTask('build', 'bash', { command: flow.input.tag });
        // @ts-expect-error: a task may not have ended yet.
        flow.emitUpdate(build.output);
        if (build?.ok && flow.sleep('soak', 1000)) flow.finish(flow.received<string>('go')?.value);
      },
    });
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

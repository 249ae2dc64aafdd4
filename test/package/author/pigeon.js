// The channel of an imagined platform, whose events come to a webhook and whose API takes our messages as they are.
import { definePlugin, httpUrl, RateLimited, Refused, secret } from 'countersign-bot/plugin';

const PHASES = ['queued', 'thinking', 'tool', 'waiting', 'done', 'error', 'stalled'];

function adapterOf({ url, token }) {
  let receive;
  const remote =
    (method) =>
    async (...args) => {
      const response = await fetch(`${url}/${method}`, { method: 'POST', body: JSON.stringify(args) });
      if (response.status === 429) throw new RateLimited(50);
      if (response.status === 404) throw new Refused('no such message');
      return (await response.json()).result;
    };
  return {
    limits: { text: 3000, cardDetails: 2000, editIntervalMs: 50 },
    webhook: {
      path: '/pigeon/events',
      async handle(request) {
        if (request.headers.get('authorization') !== token) return new Response(null, { status: 401 });
        return Response.json(await receive(await request.json()));
      },
    },
    probe: async () => 'Pigeon is there',
    async start(given) {
      receive = given;
      return 'Pigeon is connected';
    },
    async stop() {},
    defuse: (markdown) => markdown.replaceAll('@everyone', '@\u200Beveryone'),
    ...Object.fromEntries(['post', 'edit', 'remove', 'find', 'react'].map((method) => [method, remote(method)])),
    openDirect: async (user) => ({ channel: `dm-${user}` }),
    userName: async (id) => id,
    channelName: async (id) => id,
  };
}

export default definePlugin({
  id: 'pigeon',
  register(api) {
    api.channel({
      platform: 'pigeon',
      settings: { url: httpUrl, token: secret.optional() },
      tokens: { token: 'PIGEON_TOKEN' },
      defaults: {
        dmPolicy: 'pairing',
        groupPolicy: 'open',
        reactions: Object.fromEntries(PHASES.map((phase) => [phase, phase])),
      },
      channelIdPattern: /^[\w-]+$/,
      create: async (settings) => adapterOf(settings),
    });
  },
});

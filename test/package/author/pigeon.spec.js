// Run by plugin.test.js, in a project that has only the packed tarball.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { adapterContract } from 'countersign-bot/contract';
import { inlineText } from 'countersign-bot/plugin';

const textOf = ({ markdown, card }) =>
  markdown ??
  [card.title, ...card.details.map(({ text }) => text), ...card.fields.map(({ value }) => inlineText(value))].join(
    '\n',
  );

async function startDriver(world) {
  const messages = new Map();
  const reactions = new Map();
  const receipts = [];
  let fault;

  const methods = {
    post({ channel, thread }, content, { tag }) {
      const ref = { channel, thread, id: randomUUID() };
      messages.set(ref.id, { ref, content, tag });
      return ref;
    },
    edit: ({ id }, content) => void Object.assign(messages.get(id), { content }),
    remove: ({ id }) => void messages.delete(id),
    find: (_, { tag }) => [...messages.values()].find((message) => message.tag === tag)?.ref,
    react: ({ id }, emoji, present) => void reactions.get(id)[present ? 'add' : 'delete'](emoji),
  };
  const server = createServer(async (request, response) => {
    const args = await json(request).catch(() => undefined);
    if (!args) return response.destroy();
    const due = request.url === '/post' && fault;
    if (due) fault = undefined;
    if (due === 'limit') return response.writeHead(429).end();
    const result = methods[request.url.slice(1)](...args);
    return due === 'lose' ? response.destroy() : response.end(JSON.stringify({ result }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  world.env.PIGEON_TOKEN = 'pigeon-token';
  async function deliver(event) {
    const request = { method: 'POST', headers: { authorization: 'pigeon-token' }, body: JSON.stringify(event) };
    const receipt = await (await fetch(`${world.origin}/pigeon/events`, request)).json();
    receipts.push({ user: event.sender.id, ...receipt });
    return receipt;
  }
  async function say(text, conversation, { user = 'alice' } = {}, mentionsBot = false) {
    const id = randomUUID();
    const newThread = mentionsBot ? id : undefined;
    const sender = { id: user };
    const event = {
      type: 'message',
      id,
      conversation,
      sender,
      text,
      files: [],
      mentionsBot,
      repliesToBot: false,
      newThread,
    };
    reactions.set(id, new Set());
    await deliver(event);
    return { event, place: { ...conversation, thread: newThread ?? conversation.thread } };
  }
  function click({ card }, label, { user = 'alice', values } = {}) {
    const { action, target } = card.buttons.find((button) => button.label === label);
    return deliver({ type: 'click', id: randomUUID(), sender: { id: user }, action, target, values });
  }

  return {
    platform: 'pigeon',
    plugins: [fileURLToPath(new URL('pigeon.js', import.meta.url))],
    settings: { url: `http://127.0.0.1:${server.address().port}`, dmPolicy: 'open' },
    channel: 'loft',
    people: { alice: 'pigeon:alice', eve: 'pigeon:eve' },
    textLimit: 3000,
    close: () => server.close().closeAllConnections(),
    mention: (text, as) => say(text, { kind: 'channel', channel: 'loft' }, as, true),
    dm: (text, as) => say(text, { kind: 'direct', channel: `dm-${as?.user ?? 'alice'}` }, as),
    followUp: ({ place }, text, as) => say(text, place, as),
    redeliver: ({ event }) => deliver(event),
    replies: ({ place }) =>
      [...messages.values()]
        .filter(({ ref }) => ref.channel === place.channel && ref.thread === place.thread)
        .map(({ content }) => ({
          card: content.card,
          text: textOf(content),
          buttons: content.card?.buttons.map(({ label }) => label) ?? [],
        })),
    reactions: ({ event }) => [...reactions.get(event.id)],
    click,
    async fillForm(reply, label, changes) {
      const { form } = await click(reply, label);
      const values = Object.fromEntries(form.fields.map(({ name, value }) => [name, changes[name] ?? value]));
      await click(reply, label, { values });
    },
    privateAnswers: (user) => receipts.flatMap((receipt) => (receipt.user === user && receipt.privateReply) || []),
    pings: () => [...messages.values()].filter(({ content }) => content.markdown?.includes('@everyone')),
    rateLimitNextSend() {
      fault = 'limit';
    },
    loseNextSend() {
      fault = 'lose';
    },
  };
}

adapterContract(startDriver, { lacks: ['edit', 'mentionWithFile'] });

import { randomUUID } from 'node:crypto';
import { inlineText } from '../../src/contracts/channel/card.ts';
import { Visitor } from '../support/web.js';
import { adapterContract } from './suite.js';

const PEOPLE = { alice: 'web:alice', eve: 'web:eve' };

const cardText = ({ title, details, fields }) =>
  [
    title,
    ...details.map(({ label, text }) => `${label}\n${text}`),
    ...fields.map(({ label, value }) => `${label} ${inlineText(value)}`),
  ].join('\n');

function startDriver(world) {
  const visitors = {};
  const receipts = { alice: [], eve: [] };

  /** `place` is where the answer is due: the thread that a message opens, or else where it was written. */
  async function say(text, to, { user = 'alice' } = {}, opensThread = false) {
    const request = { ...to, nonce: randomUUID() };
    const { id } = await visitors[user].say(text, request);
    return { id, user, text, to, request, place: opensThread ? { ...to, thread: id } : to };
  }

  async function click({ message }, label, { user = 'alice', values } = {}) {
    const receipt = await visitors[user].click(message, label, values);
    receipts[user].push(receipt);
    return receipt;
  }

  return {
    platform: 'web',
    settings: {},
    channel: 'general',
    people: PEOPLE,
    textLimit: 40_000,
    // Each start has another port, and a cookie is named after its port.
    async connect() {
      for (const [user, person] of Object.entries(PEOPLE)) visitors[user] = await Visitor.signInAs(world, person);
    },
    close: () => {},
    mention: (text, options) => say(`@countersign ${text}`, { channel: 'general' }, options, true),
    dm: (text, options) => say(text, { channel: `dm-${options?.user ?? 'alice'}` }, options),
    followUp: (sent, text, options) => say(text, sent.place, options),
    edit: ({ user, to, id }, text) => visitors[user].post('edits', { ...to, id, text, nonce: randomUUID() }),
    redeliver: ({ user, text, request }) => visitors[user].say(text, request),
    async replies({ user, place }) {
      const { messages } = await visitors[user].read(place);
      return messages
        .filter(({ author }) => author === undefined)
        .map((message) => {
          const { markdown, card } = message.content;
          return { message, text: markdown ?? cardText(card), buttons: card?.buttons.map(({ label }) => label) ?? [] };
        });
    },
    reactions: async ({ id, user, to }) =>
      (await visitors[user].read(to)).messages.find((message) => message.id === id).reactions,
    click,
    async fillForm(reply, label, changes) {
      const { form } = await click(reply, label);
      const values = Object.fromEntries(form.fields.map(({ name, value }) => [name, changes[name] ?? value]));
      return click(reply, label, { values });
    },
    privateAnswers: (user) => receipts[user].flatMap(({ privateReply }) => privateReply ?? []),
    // The page has no notifications.
    pings: () => [],
  };
}

// A send is a write to the bot's own database, with no network to limit it or lose its answer.
// A file that is too large is refused as it is attached, and never becomes part of a message.
adapterContract(startDriver, { lacks: ['rateLimitNextSend', 'loseNextSend', 'mentionWithFile'] });

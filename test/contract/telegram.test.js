import { ALICE, EVE, FORUM, LoopbackTelegram, TOKEN } from '../platforms/telegram.js';
import { adapterContract } from './suite.js';

async function startDriver() {
  const telegram = await LoopbackTelegram.start();
  const as = ({ user = 'alice' } = {}) => ({ from: telegram.users[user] });
  const mention = (text, options) => telegram.mention(text, { topic: telegram.newTopic(), ...options });
  return {
    platform: 'telegram',
    settings: { botToken: TOKEN, apiUrl: telegram.url, dmPolicy: 'open', channels: { [FORUM.id]: {} } },
    channel: String(FORUM.id),
    people: { alice: `telegram:${ALICE.id}`, eve: `telegram:${EVE.id}` },
    textLimit: 4096,
    close: () => telegram.close(),
    mention: (text, options) => mention(text, as(options)),
    dm: (text, options) => telegram.dm(text, as(options)),
    followUp: ({ chat, topic }, text, options) => telegram.say(text, { ...as(options), chat, topic }),
    mentionWithFile: (file) => mention('', { document: telegram.host(file) }),
    redeliver: (sent) => telegram.deliver(sent),
    edit: (sent, text) => telegram.edit(sent, text),
    replies: (sent) =>
      telegram.repliesTo(sent).map((message) => ({
        message: { ...message },
        text: message.shown,
        buttons: telegram.buttons(message).map(({ text }) => text),
      })),
    reactions: (sent) => sent.reactions,
    click: ({ message }, label, options) => telegram.click(message, label, as(options).from),
    fillForm: async ({ message }, label, values) =>
      telegram.reply(await telegram.openForm(message, label), Object.values(values)[0]),
    privateAnswers: (user) =>
      telegram.alerts.filter((alert) => alert.user === telegram.users[user].id).map(({ text }) => text),
    // No text pings a group on Telegram. Only a pin does.
    pings: () => telegram.callsOf('pinChatMessage').filter(({ args }) => !args.disable_notification),
    rateLimitNextSend: () => telegram.fail('sendMessage', { retryAfter: 1 }),
  };
}

// A bot can't read a chat, so it can't look for a send that got no answer. test/channels/ has what happens instead.
adapterContract(startDriver, { lacks: ['loseNextSend'] });

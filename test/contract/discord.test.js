import { CHANNELS, LoopbackDiscord, USERS } from '../platforms/discord.js';
import { buttonsOf, shown } from '../platforms/discord-rules.js';
import { stored } from '../support/discord.js';
import { adapterContract } from './suite.js';

const SEND = 'POST /channels/:id/messages';

adapterContract(async (world) => {
  const discord = await LoopbackDiscord.start();
  return {
    platform: 'discord',
    settings: { ...discord.settings, dmPolicy: 'open', channels: { [CHANNELS.general]: {} } },
    channel: CHANNELS.general,
    people: { alice: `discord:${USERS.alice.id}`, eve: `discord:${USERS.eve.id}` },
    textLimit: 2000,
    close: () => discord.close(),
    mention: (text, options) => stored(world, discord.mention(text, options)),
    dm: (text, options) => stored(world, discord.dm(text, options)),
    followUp: (sent, text, options) => stored(world, discord.say(text, { ...options, channel: sent.id })),
    mentionWithFile: (file) => stored(world, discord.mention('', { attachments: [discord.host(file)] })),
    redeliver: (sent) => discord.deliver(sent),
    edit: (sent, text) => discord.edit(sent, text),
    replies: (sent) =>
      discord.repliesTo(sent).map((message) => ({
        message: { ...message },
        text: shown(message),
        buttons: buttonsOf(message).map(({ label }) => label),
      })),
    reactions: (sent) => sent.ours,
    click: ({ message }, label, options) => discord.click(message, label, options?.user),
    fillForm: async ({ message }, label, values) => discord.submit(await discord.click(message, label), values),
    privateAnswers: (user) => discord.privateAnswers(user),
    pings: () => discord.pings,
    rateLimitNextSend: () => discord.fail(SEND, { retryAfter: 1 }),
    loseNextSend: () => discord.fail(SEND, { lose: true }),
  };
});

import { TOKENS } from '../platforms/slack.js';
import { adapterContract } from './suite.js';

const USERS = { alice: 'UALICE', eve: 'UEVE' };

adapterContract((world) => {
  const { slack } = world;
  const as = ({ user = 'alice' } = {}) => ({ user: USERS[user] });
  const said = [];
  slack.onCall = () => said.push(...slack.messages.filter(({ bot_id }) => bot_id).map(({ text }) => text));
  const controls = (message) => [...slack.buttons(message), ...slack.menuItems(message)];
  return {
    platform: 'slack',
    settings: { ...TOKENS, apiUrl: slack.url, dmPolicy: 'open' },
    channel: 'CGENERAL',
    people: { alice: 'slack:UALICE', eve: 'slack:UEVE' },
    textLimit: 4000,
    close: () => {},
    mention: (text, options) => slack.mention(text, as(options)),
    dm: (text, options) => slack.dm(text, as(options)),
    followUp: (sent, text, options) => slack.say(text, { ...as(options), thread: sent.ts }),
    mentionWithFile: (file) => slack.mention('', { subtype: 'file_share', files: [slack.host(file)] }),
    redeliver: (sent) => slack.deliver(sent),
    edit: (sent, text) => slack.edit(sent, text),
    replies: (sent) =>
      slack.repliesTo(sent).map((message) => ({
        message: { ...message },
        text: message.shown,
        buttons: controls(message).map(({ text }) => text.text),
      })),
    reactions: (sent) => sent.reactions,
    click: ({ message }, label, options) => slack.click(message, label, as(options).user),
    fillForm: async ({ message }, label, values) => slack.submit(await world.form(message, label), values),
    privateAnswers: (user) => slack.ephemerals.filter((answer) => answer.user === USERS[user]).map(({ text }) => text),
    pings: () => said.filter((text) => /<!(channel|here|everyone)|@(everyone|here|channel)/.test(text)),
    rateLimitNextSend: () => slack.fail('chat.postMessage', { retryAfter: 1 }),
    loseNextSend: () => slack.fail('chat.postMessage', { lose: true }),
  };
});

import type { Diagnosis } from '../../src/contracts/channel/definition.ts';

const FIXES: [RegExp, string][] = [
  [
    /chat not found/,
    "Add the bot to the group, and check the id: a group's starts with a minus. A person must write to the bot first.",
  ],
  [/bot was kicked|not a member/, 'Add the bot to the group again.'],
  [/bot was blocked|can't initiate conversation/, 'That person must open the chat with the bot, and press Start.'],
  [/not enough rights|have no rights/, "In the group's permissions, let the bot send messages and files."],
  [/thread not found|TOPIC_CLOSED/, 'Check the id of the topic, and that it is open.'],
  [/REACTION_INVALID/, "Allow that reaction in the group's settings, or choose another under reactions in the config."],
];

export const diagnosis: Diagnosis = {
  fixFor: ({ reason }) => FIXES.find(([pattern]) => pattern.test(reason))?.[1],
  fixForLostClick: (byWebhook) =>
    byWebhook
      ? 'webhookUrl must lead to webhookPath on http.port. Stop any other process that uses this token, since it takes the webhook away.'
      : 'Stop any other process that uses this token: Telegram gives each click to only one.',
};

import type { Diagnosis } from '../../src/contracts/channel/definition.ts';

const INVITE = 'Invite the bot: in that channel, type /invite and its @name.';
const ASK_AN_ADMIN = "Have an admin of the workspace let the bot post there, in the channel's posting permissions.";

const FIXES = new Map([
  ['not_in_channel', INVITE],
  [
    'channel_not_found',
    `Check the id, which is at the foot of the channel's details. A private channel is hidden until the bot is in it. ${INVITE}`,
  ],
  ['user_not_found', 'Take the id from "Copy member ID" in their profile.'],
  ['is_archived', 'Unarchive the channel, or choose another.'],
  ['restricted_action', ASK_AN_ADMIN],
  ['restricted_action_read_only_channel', ASK_AN_ADMIN],
  ['invalid_name', 'Under reactions in the config, name an emoji that this workspace has, without colons.'],
]);

export const diagnosis: Diagnosis = {
  threadsUnderMessages: true,
  fixFor: ({ reason, lacks }) =>
    reason === 'missing_scope'
      ? `Add ${lacks ? `the scope ${lacks}` : "manifest.json's scopes"} under "OAuth & Permissions", and reinstall the app.`
      : FIXES.get(reason),
  fixForLostClick: (byWebhook) =>
    byWebhook
      ? 'In the app\'s settings, switch "Socket Mode" off and "Interactivity & Shortcuts" on. Its Request URL must lead to webhookPath on http.port, and signingSecret must be this app\'s.'
      : 'In the app\'s settings, switch on "Socket Mode" and "Interactivity & Shortcuts". Stop any other process that uses this app\'s tokens: Slack gives each click to only one.',
};

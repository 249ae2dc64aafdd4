import type { Diagnosis } from '../../src/contracts/channel/definition.ts';

export const diagnosis: Diagnosis = {
  threadsUnderMessages: true,
  fixFor: ({ reason }) =>
    reason.startsWith('Unknown Channel')
      ? 'Switch on Developer Mode in Discord, and take the id from "Copy Channel ID" in the channel\'s menu.'
      : undefined,
  fixForLostClick: () =>
    'At https://discord.com/developers/applications, under "General Information", empty "Interactions Endpoint URL", or clicks go there. Stop any other process that uses this token.',
};

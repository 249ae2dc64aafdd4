// What Slack refuses, as its documentation states it.

export class SlackError extends Error {}

export function refuse(code) {
  throw new SlackError(code);
}

export const SCOPE_OF_METHOD = {
  'chat.postMessage': 'chat:write',
  'chat.postEphemeral': 'chat:write',
  'chat.update': 'chat:write',
  'chat.delete': 'chat:write',
  'chat.startStream': 'chat:write',
  'chat.appendStream': 'chat:write',
  'chat.stopStream': 'chat:write',
  'reactions.add': 'reactions:write',
  'reactions.remove': 'reactions:write',
  'usergroups.list': 'usergroups:read',
  'agents.sessions.setStatus': 'assistant:write',
  'assistant.threads.setSuggestedPrompts': 'assistant:write',
  'conversations.list': 'channels:read',
  'conversations.members': 'channels:read',
  'emoji.list': 'emoji:read',
  'files.getUploadURLExternal': 'files:write',
  'files.completeUploadExternal': 'files:write',
  'pins.add': 'pins:write',
  'pins.remove': 'pins:write',
  'users.list': 'users:read',
  'users.info': 'users:read',
  'conversations.open': 'im:write',
  'conversations.info': 'channels:read',
  'conversations.replies': 'channels:history',
  'conversations.history': 'channels:history',
};

const TIERS = {
  20: 'chat.startStream chat.stopStream reactions.remove conversations.list users.list usergroups.list emoji.list pins.add pins.remove',
  50: 'chat.update chat.delete reactions.add conversations.info conversations.open conversations.replies conversations.history assistant.threads.setSuggestedPrompts',
  100: 'chat.appendStream chat.postEphemeral conversations.members users.info views.open views.publish files.info files.getUploadURLExternal files.completeUploadExternal',
};

/** The least that each method's tier promises. */
export const CALLS_A_MINUTE = Object.fromEntries(
  Object.entries(TIERS).flatMap(([calls, methods]) => methods.split(' ').map((method) => [method, Number(calls)])),
);

function checkElement(element) {
  if (element.type === 'text' && !element.text) refuse('invalid_blocks');
  if (element.type === 'button') {
    const { text, value = '', action_id } = element;
    if (text.text.length > 75 || value.length > 2000 || action_id.length > 255) refuse('invalid_blocks');
  }
  for (const child of element.elements ?? []) checkElement(child);
}

export function checkBlocks(blocks, most = 50) {
  if (blocks.length > most) refuse('invalid_blocks');
  for (const block of blocks) {
    const limit = { header: 150, section: 3000 }[block.type];
    if (limit && block.text?.text.length > limit) refuse('invalid_blocks');
    const ids = block.type === 'actions' ? block.elements.map((element) => element.action_id) : [];
    if (new Set(ids).size < ids.length) refuse('invalid_blocks');
    checkElement(block);
  }
  if (most === 50 && blocksText(blocks).length > 12_000) refuse('msg_blocks_too_long');
}

export function checkBody({ text, markdown_text, blocks }, longestText) {
  if (markdown_text !== undefined && (text !== undefined || blocks)) refuse('markdown_text_conflict');
  if (!text && !markdown_text && !blocks) refuse('no_text');
  if (markdown_text?.length > 12_000 || text?.length > longestText) refuse('msg_too_long');
  if (blocks) checkBlocks(blocks);
}

function elementText(element) {
  if (element.type === 'button' || element.type === 'overflow') return '';
  if (element.type === 'plan') return element.tasks.map(({ title, status }) => `${title}: ${status}`).join('\n');
  if (element.type === 'user') return `<@${element.user_id}>`;
  if (element.type === 'date') return element.fallback;
  if (element.elements) return element.elements.map(elementText).join(element.type === 'rich_text' ? '\n' : '');
  return element.text?.text ?? element.text ?? '';
}

/** What a person would read. */
export const blocksText = (blocks) => blocks.map(elementText).join('\n').trimEnd();

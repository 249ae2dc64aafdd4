const TAG = /\[\[ {0,3}reply_to(?:_current| {0,3}: {0,3}([\w.-]{1,40})) {0,3}\]\] ?/gi;

export const withoutReplyTags = (text: string): string => text.replace(TAG, '');

/** What may yet become a tag. */
const TAG_START = /\[(?:\[ {0,3}(?:\w{0,16}|reply_to {0,3}:? {0,3}[\w.-]{0,40}) {0,3}\]?)?$/i;

/** For a text that is still being written, where a tag may come in pieces. */
export const withoutReplyTagsSoFar = (text: string): string => withoutReplyTags(text).replace(TAG_START, '');

/** The message that a model asked to reply to. `current` is the one that it is answering. */
export function replyTarget(text: string, current: string | undefined): string | undefined {
  const [tag] = text.matchAll(TAG);
  return tag && (tag[1] ?? current);
}

const TAG = /\[\[ {0,3}reply_to(?:_current| {0,3}: {0,3}([\w.-]{1,40})) {0,3}\]\] ?/gi;

export const withoutReplyTags = (text: string): string => text.replace(TAG, '');

/** The message that a model asked to reply to. `current` is the one that it is answering. */
export function replyTarget(text: string, current: string | undefined): string | undefined {
  const [tag] = text.matchAll(TAG);
  return tag && (tag[1] ?? current);
}

import remend from 'remend';

/** The end of a growing text that the next token could turn into a mention, a style, a tag or a whole character. */
const UNFINISHED_END = /(?:[<@][!\w^]{0,12}|\*+|\[(?:\[[\w.: -]{0,58}\]?)?|[\uD800-\uDBFF])$/;

export function withoutUnfinishedEnd(text: string): string {
  const held = UNFINISHED_END.exec(text.slice(-64))?.[0].length ?? 0;
  return text.slice(0, text.length - held);
}

/** An edit shows a text as it stands, so styles that are still open are closed for the moment. */
export const mended = (markdown: string): string => remend(markdown, { linkMode: 'text-only' });

export const ZERO_WIDTH_SPACE = '\u200B';

/** Three backticks end a code block wherever they stand, and Discord has no longer fence and no escape for them. */
export const breakFences = (text: string): string => text.replace(/``(?=`)/g, `\`\`${ZERO_WIDTH_SPACE}`);

export function literalBlock(text: string, language = ''): string {
  // Discord drops blank lines at either end of a block, and does not see an empty one as a block.
  const guarded = breakFences(text).replace(/^(?=\n|$)|(?<=\n)$/g, ZERO_WIDTH_SPACE);
  return `\`\`\`${language}\n${guarded}\n\`\`\``;
}

/** Text that can't become a style, a link, a mention, an emoji, a list or a heading. */
export const escapeText = (text: string): string =>
  text.replace(/[\\*_~`|<>[\]#@]|:(?!\s)/g, '\\$&').replace(/^([ \t]*\d*)([-+.])/gm, '$1\\$2');

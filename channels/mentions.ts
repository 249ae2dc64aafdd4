import { replaceInProse } from '../src/lib/markdown.ts';

/** Not in a mail address, a longer name, a scoped package or a call such as `@channel.send`. */
const GROUP_WORD = /(?<![a-z\d])@(?=(?:channel|here|everyone)(?![a-z\d-]|[_./][a-z\d]))/gi;

/** Breaks a bare `@here` with a zero-width space, but for where people would copy it. */
export const breakGroupWords = (markdown: string): string => replaceInProse(markdown, GROUP_WORD, () => '@\u200B');

/** As the first word, bash would read these as syntax or as an assignment, and not as a program. */
const NO_PROGRAM = /=|^(?:case|coproc|do|done|elif|else|esac|fi|for|function|if|in|select|then|time|until|while)$/;

/** One word that a shell takes literally. */
export const quote = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`;

/** The bash command that has exactly these words. Plain ones stay bare, so that a card is easy to read. */
export const commandLine = (words: string[]): string =>
  words
    .map((word, index) =>
      /^[\w./:@%+,=-]+$/.test(word) && !(index === 0 && NO_PROGRAM.test(word)) ? word : quote(word),
    )
    .join(' ');

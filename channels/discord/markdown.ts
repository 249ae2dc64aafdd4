import { type APIAllowedMentions, MessageFlags } from 'discord.js';
import { replaceInProse } from '../../src/lib/markdown.ts';
import { clip } from '../../src/lib/text.ts';
import { breakGroupWords } from '../mentions.ts';
import { breakFences, ZERO_WIDTH_SPACE } from './literal.ts';
import { isTableRule, renderTable, splitCells } from './tables.ts';

const MAX_MESSAGE = 2000;
/** The rest is room for closing the styles that are open in a growing text. */
export const TEXT_LIMIT = MAX_MESSAGE - 50;

export const NO_PINGS: APIAllowedMentions = { parse: [], replied_user: false };

const FENCE = /^([ \t>]*)((?:[-*+]|\d+[.)]) +)?(`{3,}(?!.*`)|~{3,})(.*)$/;
const CODE_SPAN = /(?<![`\\])(`+)(?!`)(.+?)(?<!`)\1(?!`)/g;
const LANGUAGE = /^[\w+#-]{0,20}$/;

/** An embed would have Discord fetch any address that a model writes, with whatever it put in the query. */
export const textMessage = (markdown: string) => ({
  content: clip(markdown, MAX_MESSAGE),
  flags: MessageFlags.SuppressEmbeds,
});

/** Markdown in Discord's dialect. It is applied before a text is split, so whatever it adds is counted. */
export function toDiscord(markdown: string): string {
  // It is `NO_PINGS` that keeps a group from being notified. This keeps a text from looking as if it had been.
  const lines = breakGroupWords(markdown).split(/\r\n|[\n\r\u2028\u2029]/);
  const output: string[] = [];
  let open: { indent: string; mark: string } | undefined;
  for (let at = 0; at < lines.length; at++) {
    const line = lines[at] ?? '';
    const [, prefix = '', bullet, mark, rest = ''] = FENCE.exec(line) ?? [];
    const info = rest.trim();
    if (open) {
      const closes = mark?.startsWith(open.mark) && !bullet && !info;
      output.push(closes ? `${open.indent}\`\`\`` : breakFences(line));
      if (closes) open = undefined;
    } else if (mark) {
      open = { indent: prefix.slice(0, 12), mark };
      const language = LANGUAGE.test(info) ? info : '';
      // Discord takes a fence only with a bare language, so anything else on its line goes above it.
      if (bullet || language !== info) output.push(inline(`${prefix}${bullet ?? ''}${language ? '' : info}`));
      output.push(`${open.indent}\`\`\`${language}`);
    } else if (line.includes('|') && isTableRule(lines[at + 1] ?? '')) {
      const rows: string[][] = [];
      for (at++; isTableRow(lines[at + 1] ?? ''); at++) rows.push(splitCells(lines[at + 1] ?? ''));
      output.push(renderTable(splitCells(line), rows, inline).join('\n'));
    } else {
      output.push(inline(block(line)));
    }
  }
  if (open) output.push(`${open.indent}\`\`\``);
  return output.join('\n');
}

const isTableRow = (line: string): boolean => line.includes('|') && !FENCE.test(line);

/** Discord has three levels of heading, no rules and no checkboxes, and takes `-` and `*` alone as bullets. */
const block = (line: string): string =>
  line
    .replace(/^#{4,6} /, '### ')
    .replace(/^ {0,3}([-*_])(?: *\1){2,} *$/, '─'.repeat(20))
    .replace(/^( *)\+ /, '$1- ')
    .replace(/^( *[-*] )\[([ x])\] /i, (_, bullet, state) => `${bullet}${state === ' ' ? '☐' : '☑'} `);

function inline(line: string): string {
  let output = '';
  let from = 0;
  for (const { 0: whole, 1: mark = '', 2: code = '', index } of line.matchAll(CODE_SPAN)) {
    const span = mark.length < 3 ? whole : `\`\` ${code.replace(/`(?=`)/g, `\`${ZERO_WIDTH_SPACE}`)} \`\``;
    output += prose(line.slice(from, index)) + span;
    from = index + whole.length;
  }
  return breakFences(output + prose(line.slice(from)));
}

const prose = (text: string): string =>
  // Two bars would hide what is between them as a spoiler.
  replaceInProse(text, /(?<!\\)\|\|/g, () => '\\|\\|')
    .replace(/!(\[[^[\]]+\]\(https?:)/g, '$1')
    .replace(/~~(?=~)/g, `~~${ZERO_WIDTH_SPACE}`);

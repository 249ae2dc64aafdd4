import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { marked } from 'marked';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export const read = (path) => readFileSync(join(ROOT, path), 'utf8');

export const filesIn = (folder, pattern) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name));

export const PAGES = ['README.md', ...filesIn('docs', /\.md$/)];

/** The Markdown tokens of the given types, at any depth. */
export function findTokens(page, ...types) {
  const found = [];
  marked.walkTokens(marked.lexer(read(page)), (token) => void (types.includes(token.type) && found.push(token)));
  return found;
}

export const codeBlocks = (page, language) =>
  findTokens(page, 'code')
    .filter(({ lang }) => lang === language)
    .map(({ text }) => text);

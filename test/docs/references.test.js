import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { codeBlocks, filesIn, findTokens, PAGES, ROOT, read } from './pages.js';

const REPOSITORY_PATH = /^(?:src|channels|test|bench|scripts|config|rules|deploy|examples|docs|bin|\.ci)\/[\w./-]*$/;
const SOURCES = ['src', 'channels'].flatMap((folder) => filesIn(folder, /\.tsx?$/));

const exists = (path) => existsSync(join(ROOT, path));

/** As GitHub makes them, where a repeated heading gets a number. */
function listAnchors(page) {
  const slugs = findTokens(page, 'heading').map(({ text }) =>
    text
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, index) => {
    const repeats = slugs.slice(0, index).filter((earlier) => earlier === slug).length;
    return repeats ? `${slug}-${repeats}` : slug;
  });
}

const listLinks = (page) =>
  findTokens(page, 'link', 'image')
    .filter(({ href }) => !/^[a-z]+:/.test(href))
    .map(({ href }) => {
      const [path, anchor] = href.split('#');
      return { href, anchor, target: path ? join(dirname(page), path) : page };
    });

test.each(PAGES)('the links, anchors and paths in %s exist', (page) => {
  const links = listLinks(page)
    .filter(({ target, anchor }) => !exists(target) || (anchor && !listAnchors(target).includes(anchor)))
    .map(({ href }) => href);
  const paths = findTokens(page, 'codespan')
    .map(({ text }) => text)
    .filter((text) => REPOSITORY_PATH.test(text) && !exists(text));
  expect([...links, ...paths]).toEqual([]);
});

test('the index lists every page', () => {
  const listed = ['README.md', 'docs/README.md', ...listLinks('docs/README.md').map(({ target }) => target)];
  expect(PAGES.filter((page) => !listed.includes(page))).toEqual([]);
});

test('the pages that messages and shipped configs name exist', () => {
  const files = [...SOURCES, ...filesIn('config', /\.yaml$/)];
  const named = files.flatMap((file) => read(file).match(/\bdocs\/[\w/-]+\.md/g) ?? []);
  expect(named).not.toEqual([]);
  expect(named.filter((page) => !exists(page))).toEqual([]);
});

test('the names in the glossary are exported by the source', () => {
  const exported = SOURCES.flatMap((file) => read(file).match(/(?<=^export (?:async )?\w+ )\w+/gm) ?? []);
  const named = findTokens('docs/concepts/glossary.md', 'table')
    .filter(({ header }) => header.at(-1).text === 'In the code')
    .flatMap(({ rows }) => rows.flatMap((row) => row.at(-1).text.match(/\w+/g) ?? []));
  expect(named).not.toEqual([]);
  expect(named.filter((name) => !exported.includes(name))).toEqual([]);
});

test('the diagram of a call has the statuses that are stored', () => {
  const [diagram] = codeBlocks('docs/concepts/life-of-a-call.md', 'mermaid');
  const drawn = diagram.match(/(?<=--> )\w+/g);
  const types = read('src/store/shapes/run.ts').match(/type (?:CallOutcome|CallStatus) =[^;]+/g);
  // Five arrows lead to `cancelled`, so the page has it in a table.
  expect(new Set([...drawn, 'cancelled'])).toEqual(new Set(types.join().match(/(?<=')\w+(?=')/g)));
});

import { z } from 'zod';
import { fuse } from '../../../core/embeddings/vectors.ts';
import { defineTool, type ToolCallContext } from '../../../core/tools/tool.ts';
import { plural } from '../../../lib/text.ts';
import type { Passage } from './cutter.ts';
import { MAX_PASSAGES, type PassageSearch } from './passages.ts';
import { cite, Scan, searchPath } from './scan.ts';

const MAX_FILES = 30;

interface Hit {
  file: string;
  shown: string;
  /** How many of the words it has, how many of them in its name, and in how many lines. */
  found: number;
  named: number;
  lines: number;
}

interface Dependencies {
  /** Without it, words alone count. */
  passageSearch?: PassageSearch;
}

/** One pass finds the words, and cuts the passages if `search` is given. */
async function scanFiles(scan: Scan, path: string | undefined, words: string[], search: PassageSearch | undefined) {
  const wordsIn = (text: string) => {
    const lower = text.toLowerCase();
    return words.filter((word) => lower.includes(word));
  };
  const hits: Hit[] = [];
  const passages: Passage[] = [];
  for await (const { name, lines } of scan.files(path)) {
    const found = new Set(wordsIn(name));
    const hit = { file: name, shown: name, named: found.size, lines: 0 };
    const cutter = passages.length <= MAX_PASSAGES ? search?.cutterFor(name) : undefined;
    let best = 0;
    await scan.eachLine(lines, (line, number) => {
      const here = wordsIn(line);
      for (const word of here) found.add(word);
      if (here.length > 0) hit.lines++;
      if (here.length > best) [best, hit.shown] = [here.length, cite(name, number, line)];
      cutter?.add(line, number);
    });
    if (found.size > 0) hits.push({ ...hit, found: found.size });
    passages.push(...(cutter?.all ?? []));
  }
  return { hits: hits.sort((a, b) => b.found - a.found || b.named - a.named || b.lines - a.lines), passages };
}

export const searchFilesTool = defineTool({
  name: 'search_files',
  description:
    'Find files by keywords in their name or content, or by meaning where that is set up. Best first, each with its best line.',
  effect: 'read',
  dangerous: false,
  capability: 'files',
  usesCheckout: true,
  input: z.strictObject({ query: z.string().trim().min(1).max(200), path: searchPath }),
  async run({ query, path }, context, { passageSearch }: ToolCallContext<Dependencies>) {
    const words = [...new Set(query.toLowerCase().split(/\s+/))];
    const rank = await passageSearch?.rankerFor(query);
    const scan = new Scan(context);
    const { hits, passages } = await scanFiles(scan, path, words, rank && passageSearch);
    const { fitting, missing } = rank ? await rank(passages.slice(0, MAX_PASSAGES)) : { fitting: [], missing: 0 };

    const byMeaning = new Map(fitting.toReversed().map(({ file, number, line }) => [file, cite(file, number, line)]));
    const byWords = new Map(hits.map((hit) => [hit.file, hit]));
    // A word such as "the" is in nearly every file, so only those with half of the words count against meaning.
    const strong = hits.filter(({ found }) => 2 * found >= words.length).map(({ file }) => file);
    const files = new Set([...fuse([...new Set(fitting.map(({ file }) => file))], strong), ...byWords.keys()]);
    for (const file of [...files].slice(0, MAX_FILES)) {
      const hit = byWords.get(file);
      scan.add((hit?.found === words.length ? hit.shown : (byMeaning.get(file) ?? hit?.shown)) ?? file);
    }
    if (files.size > MAX_FILES) scan.add(`[and ${files.size - MAX_FILES} more]`);
    const notes = [
      passages.length > MAX_PASSAGES &&
        '[There is too much to search all by meaning. The rest was searched by words. Give a path.]',
      missing > 0 &&
        `[${plural(missing, 'passage')} could be searched only by words so far. A later search covers more.]`,
    ];
    return [scan.report('No file has any of these words.'), ...notes.filter(Boolean)].join('\n');
  },
});

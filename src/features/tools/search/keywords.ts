import { z } from 'zod';
import { defineTool } from '../../../core/tools/tool.ts';
import { cite, Scan, searchPath } from './scan.ts';

const MAX_FILES = 30;

export const searchFilesTool = defineTool({
  name: 'search_files',
  description: 'Find files by keywords in their name or content, best first, each with its best line.',
  effect: 'read',
  dangerous: false,
  capability: 'files',
  usesCheckout: true,
  input: z.strictObject({ query: z.string().trim().min(1).max(200), path: searchPath }),
  async run({ query, path }, context) {
    const words = [...new Set(query.toLowerCase().split(/\s+/))];
    const wordsIn = (text: string) => {
      const lower = text.toLowerCase();
      return words.filter((word) => lower.includes(word));
    };
    const scan = new Scan(context);
    const hits: { shown: string; found: number; named: number; lines: number }[] = [];
    for await (const { name, lines } of scan.files(path)) {
      const found = new Set(wordsIn(name));
      const hit = { shown: name, named: found.size, lines: 0 };
      let best = 0;
      await scan.eachLine(lines, (line, number) => {
        const here = wordsIn(line);
        for (const word of here) found.add(word);
        if (here.length > 0) hit.lines++;
        if (here.length > best) [best, hit.shown] = [here.length, cite(name, number, line)];
      });
      if (found.size > 0) hits.push({ ...hit, found: found.size });
    }
    hits.sort((a, b) => b.found - a.found || b.named - a.named || b.lines - a.lines);
    for (const { shown } of hits.slice(0, MAX_FILES)) scan.add(shown);
    if (hits.length > MAX_FILES) scan.add(`[and ${hits.length - MAX_FILES} more]`);
    return scan.report('No file has any of these words.');
  },
});

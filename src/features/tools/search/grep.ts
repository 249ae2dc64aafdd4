import { z } from 'zod';
import { defineTool } from '../../../core/tools/tool.ts';
import { messageOf, UserError } from '../../../lib/errors.ts';
import { plural } from '../../../lib/text.ts';
import { cite, globFilter, Scan, searchPath } from './scan.ts';

// A match cannot be interrupted, and takes time in proportion to the product of these two.
const MAX_PROGRAM_SIZE = 1000;
const MAX_LINE = 2000;

async function compile(pattern: string, ignoreCase: boolean) {
  const { RE2JS } = await import('re2js');
  try {
    const regex = RE2JS.compile(pattern, ignoreCase ? RE2JS.CASE_INSENSITIVE : 0);
    if (regex.programSize() > MAX_PROGRAM_SIZE) throw new Error('it repeats too much');
    return regex;
  } catch (error) {
    const fix = 'Use RE2 syntax, which has no look-around or back-references.';
    throw new UserError(`The pattern cannot be used (${messageOf(error)}). ${fix}`);
  }
}

export const grepTool = defineTool({
  name: 'grep',
  description: 'Find the lines that match a regular expression (RE2 syntax), in a file or under a folder.',
  effect: 'read',
  dangerous: false,
  capability: 'files',
  usesCheckout: true,
  input: z.strictObject({
    pattern: z.string().min(1).max(500),
    path: searchPath,
    glob: z.string().min(1).max(200).optional().describe('Only such files, as in *.ts. The only wildcard is *'),
    ignore_case: z.boolean().default(false),
  }),
  async run({ pattern, path, glob, ignore_case }, context) {
    const regex = await compile(pattern, ignore_case);
    const scan = new Scan(context);
    let long = 0;
    for await (const { name, lines } of scan.files(path, globFilter(glob))) {
      await scan.eachLine(lines, (line, number) => {
        if (regex.test(line.slice(0, MAX_LINE))) scan.add(cite(name, number, line));
        else if (line.length > MAX_LINE) long++;
      });
    }
    const note = long > 0 ? `\n[Searched only to character ${MAX_LINE}: ${plural(long, 'long line')}.]` : '';
    return scan.report('No line matches.') + note;
  },
});

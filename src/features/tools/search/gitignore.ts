import { relative } from 'node:path';
import ignore, { type Ignore } from 'ignore';
import { passedTimeLimit, withinTimeLimit } from '../../../lib/time-limit.ts';

/** Patterns become regular expressions, which a hostile one could keep busy for ever. */
const TIME_LIMIT_MS = 250;

export interface Entry {
  real: string;
  isFolder: boolean;
}

interface RuleFile {
  folder: string;
  patterns: Ignore;
}

const noPatterns = (): Ignore => ignore({ ignorecase: false, allowRelativePaths: true });

const nameIn = ({ folder }: RuleFile, { real, isFolder }: Entry): string =>
  relative(folder, real) + (isFolder ? '/' : '');

/** The .gitignore files that apply within one folder. Each method throws `TooSlow` rather than hold up the server. */
export class IgnoreRules {
  /** The deepest first, since the first with a word on a path decides. */
  constructor(private readonly files: RuleFile[] = []) {}

  with(folder: string, text: string): IgnoreRules {
    return limited(() => new IgnoreRules([{ folder, patterns: noPatterns().add(text) }, ...this.files]));
  }

  /** Those that are not ignored, each with the rules that apply within it. */
  keep<Kept extends Entry>(entries: Kept[]): (Kept & { rules: IgnoreRules })[] {
    const judge = () =>
      entries.flatMap((entry) => {
        const verdicts = this.files.map((file) => file.patterns.test(nameIn(file, entry)));
        if (verdicts.find(({ ignored, unignored }) => ignored || unignored)?.ignored) return [];
        const isDisputed = entry.isFolder && verdicts.some(({ ignored }) => ignored);
        return { ...entry, rules: isDisputed ? this.readmitting(entry) : this };
      });
    return this.files.length > 0 ? limited(judge) : judge();
  }

  /** A deeper file has taken a folder back in. The others would still ignore all that is in it, for its name alone. */
  private readmitting(entry: Entry): IgnoreRules {
    return new IgnoreRules(
      this.files.map((file) => {
        const pattern = `!/${nameIn(file, entry).replace(/[\\*?[\]]/g, '\\$&')}`;
        return { ...file, patterns: noPatterns().add(file.patterns).add([pattern]) };
      }),
    );
  }
}

export class TooSlow extends Error {}

function limited<Result>(work: () => Result): Result {
  try {
    return withinTimeLimit(TIME_LIMIT_MS, work);
  } catch (error) {
    // A pattern may also be too large to compile.
    throw passedTimeLimit(error) || error instanceof SyntaxError || error instanceof RangeError ? new TooSlow() : error;
  }
}

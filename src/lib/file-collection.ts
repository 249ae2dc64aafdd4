import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from './errors.ts';
import { FileWatch } from './file-watch.ts';
import { sameName } from './text.ts';

/** The entries of a folder in name order, without hidden ones. A folder that is missing or closed to us has none. */
export function entriesIn(folder: string, pattern = /./): string[] {
  try {
    const names = readdirSync(folder).filter((name) => !name.startsWith('.') && pattern.test(name));
    return names.sort().map((name) => join(folder, name));
  } catch {
    return [];
  }
}

/** Named things, one to a file, that follow their files. A broken file keeps its last good content, and harms no other. */
export class FileCollection<Item extends { name: string }> {
  all: Item[] = [];
  /** What is wrong with each broken file. */
  problems = new Map<string, string>();
  private byFile = new Map<string, Item>();
  private readonly watch: FileWatch;

  constructor(
    /** What a file holds, such as "agent". */
    readonly kind: string,
    private readonly files: () => string[],
    private readonly read: (file: string) => Item,
  ) {
    this.watch = new FileWatch(files);
    this.reload();
  }

  find(name: string): Item | undefined {
    return this.all.find((item) => sameName(item.name, name));
  }

  /** Whether the files were read again. */
  refresh(): boolean {
    const changed = this.watch.changed();
    if (changed) this.reload();
    return changed;
  }

  reload(): void {
    const before = this.byFile;
    this.byFile = new Map();
    this.problems = new Map();
    // A newcomer must not take a name from the file that has it.
    for (const file of this.files().toSorted((a, b) => Number(before.has(b)) - Number(before.has(a)))) {
      const item = this.tryToRead(file) ?? before.get(file);
      if (!item) continue;
      const [holder] = [...this.byFile].find(([, other]) => sameName(other.name, item.name)) ?? [];
      if (holder) this.problems.set(file, `${file}: ${holder} has the name "${item.name}" already. Rename one.`);
      else this.byFile.set(file, item);
    }
    this.all = [...this.byFile.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  private tryToRead(file: string): Item | undefined {
    try {
      return this.read(file);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.problems.set(file, error.message);
      return undefined;
    }
  }
}

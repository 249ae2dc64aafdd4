import { existsSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { isWithin } from '../../../lib/paths.ts';
import type { Boundary } from '../boundary.ts';
import { readBytes, readFolder } from '../files/disk.ts';
import { IgnoreRules, TooSlow } from './gitignore.ts';

const GENERATED = new Set(['node_modules', '.venv', 'venv', '__pycache__', '.tox', '.next', '.cache']);
const MAX_GITIGNORE_MB = 1;
/** So many entries are judged in one go. */
const BATCH = 100;
const NO_RULES = new IgnoreRules();

/** Finds the files under a folder, in order of name, without what .gitignore files rule out. */
export class Walk {
  unreadable = 0;
  ignored = 0;
  /** Its rules were too large or too slow somewhere, and none applied from there on. */
  gaveUpOnRules = false;
  private isIgnoring = true;

  constructor(
    private readonly boundary: Boundary,
    /** Is told of further entries, and says whether to go on. */
    private readonly mayGoOn: (entries: number) => Promise<boolean>,
    /** Folders that have a walk of their own. */
    private readonly apart: string[] = [],
  ) {}

  async *files(start: string): AsyncGenerator<string> {
    yield* this.under(start, await this.rulesAbove(start));
  }

  private async rulesAbove(start: string): Promise<IgnoreRules> {
    let folder = this.boundary.roots.find(({ path }) => isWithin(path, start))?.path ?? start;
    let rules = NO_RULES;
    for (const name of relative(folder, start).split(sep).filter(Boolean)) {
      rules = await this.rulesIn(folder, rules, (file) => existsSync(join(folder, file)));
      folder = join(folder, name);
      const [kept] = this.keep(rules, [{ real: folder, isFolder: true }]);
      // Whoever names what is ignored wants all of it.
      if (!kept) this.isIgnoring = false;
      rules = kept?.rules ?? NO_RULES;
    }
    this.ignored = 0;
    return rules;
  }

  private async rulesIn(folder: string, outer: IgnoreRules, has: (name: string) => boolean): Promise<IgnoreRules> {
    // A repository within another goes by its own rules alone.
    const rules = has('.git') ? NO_RULES : outer;
    if (!this.isIgnoring || !has('.gitignore')) return rules;
    const bytes = await readBytes(join(folder, '.gitignore'), this.boundary, MAX_GITIGNORE_MB).catch(() => undefined);
    try {
      return bytes ? rules.with(folder, new TextDecoder().decode(bytes)) : rules;
    } catch (error) {
      return this.giveUp(error);
    }
  }

  private keep(rules: IgnoreRules, entries: { real: string; isFolder: boolean }[]) {
    try {
      const kept = (this.isIgnoring ? rules : NO_RULES).keep(entries);
      this.ignored += entries.length - kept.length;
      return kept;
    } catch (error) {
      return this.giveUp(error).keep(entries);
    }
  }

  private giveUp(error: unknown): IgnoreRules {
    if (!(error instanceof TooSlow)) throw error;
    this.gaveUpOnRules = true;
    this.isIgnoring = false;
    return NO_RULES;
  }

  private async *under(folder: string, outer: IgnoreRules): AsyncGenerator<string> {
    const found = (await readFolder(folder).catch(() => void this.unreadable++)) ?? [];
    const rules = await this.rulesIn(folder, outer, (wanted) => found.some(({ name }) => name === wanted));
    const entries = found
      // A link is neither of these, so none is followed.
      .filter((entry) => entry.isFile() || (entry.isDirectory() && !GENERATED.has(entry.name)))
      .sort((a, b) => (a.name < b.name ? -1 : 1))
      .map((entry) => ({ real: join(folder, entry.name), isFolder: entry.isDirectory() }));
    for (let at = 0; at < entries.length && (await this.mayGoOn(0)); at += BATCH) {
      for (const entry of this.keep(rules, entries.slice(at, at + BATCH))) {
        if (!(await this.mayGoOn(1))) return;
        if (this.apart.includes(entry.real) || this.boundary.objection(entry.real, 'read')) continue;
        if (entry.isFolder) yield* this.under(entry.real, entry.rules);
        else yield entry.real;
      }
    }
  }
}

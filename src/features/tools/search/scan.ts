import { stat } from 'node:fs/promises';
import { basename, relative } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MAX_OUTPUT_CHARACTERS, type ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { matchesGlob } from '../../../lib/glob.ts';
import { ifMissing } from '../../../lib/paths.ts';
import { clip, decodeText, plural } from '../../../lib/text.ts';
import { Boundary, pathArgument } from '../boundary.ts';
import { readBytes } from '../files/disk.ts';
import { isInOutputFolder, type Lines, outputLines } from '../files/output.ts';
import { readText, withLf } from '../files/text.ts';
import { Walk } from './walk.ts';

const LIMITS = { ms: 30_000, entries: 100_000, results: 200 };
const MAX_FILE_MB = 2;
const TURN_MS = 10;
/** Files are read while earlier ones are searched. */
const READ_AHEAD = 8;

export const searchPath = pathArgument.optional().describe('By default the workspace and your other directories');

/** One bounded pass over an agent's text files, which leaves the event loop room for other work. */
export class Scan {
  private readonly started = performance.now();
  private turnStarted = this.started;
  private readonly results: string[] = [];
  private room = MAX_OUTPUT_CHARACTERS - 1000;
  private entries = 0;
  private skipped = 0;
  private stoppedAt: string | undefined;
  private readonly walks: Walk[] = [];

  constructor(
    private readonly context: ToolContext,
    private readonly limits = LIMITS,
  ) {}

  /**
   * The files under `path` that are wanted, or without one those of the workspace and then of each granted folder. One
   * that is not readable text has no lines.
   */
  async *files(path: string | undefined, wanted: (name: string) => boolean = () => true) {
    const boundary = await Boundary.of(this.context);
    if (path === undefined) {
      const starts = await this.everywhere(boundary);
      for (const start of starts) yield* this.under(start, boundary, wanted, starts);
      return;
    }
    const start = await boundary.confine(path);
    const info = await stat(start).catch(ifMissing);
    if (!info) throw new UserError(`There is no file or folder ${path}. Use list_dir to see what there is.`);
    if (!info.isDirectory()) {
      const lines = (await outputLines(start, this.context)) ?? [(await readText(path, boundary)).split('\n')];
      yield { name: boundary.nameOf(start), lines };
      return;
    }
    yield* this.under(start, boundary, wanted);
  }

  /** A folder that is missing or closed must not fail the search of the others. */
  private async everywhere(boundary: Boundary): Promise<string[]> {
    const granted = this.context.directories.map(({ path }) => boundary.confine(path).catch(() => void this.skipped++));
    const all = await Promise.all([boundary.confine('.'), ...granted]);
    return [...new Set(all.flatMap((real) => real ?? []))];
  }

  private async *under(start: string, boundary: Boundary, wanted: (name: string) => boolean, apart: string[] = []) {
    const walk = new Walk(boundary, (entries) => this.count(entries), apart);
    this.walks.push(walk);
    const isOutput = await isInOutputFolder(start, this.context);
    const read = async (real: string) => ({
      name: boundary.nameOf(real),
      lines: (isOutput && (await outputLines(real, this.context))) || (await this.linesOf(real, boundary)),
    });
    const ahead: ReturnType<typeof read>[] = [];
    for await (const real of walk.files(start)) {
      if (wanted(relative(start, real))) ahead.push(read(real));
      if (ahead.length > READ_AHEAD) yield* ahead.splice(0, 1);
    }
    yield* ahead;
  }

  private async linesOf(real: string, boundary: Boundary): Promise<Lines> {
    const text = await readBytes(real, boundary, MAX_FILE_MB)
      .then((bytes) => bytes && decodeText(bytes, real))
      .catch(() => void this.skipped++);
    return text ? [withLf(text).split('\n')] : [];
  }

  /** Whether to look at further entries. Those that were found before are still searched. */
  private async count(entries: number): Promise<boolean> {
    this.entries += entries;
    return (await this.breathe()) && this.entries <= this.limits.entries;
  }

  /** Calls `visit` with each line and its number, until a limit is reached. */
  async eachLine(lines: Lines, visit: (line: string, number: number) => void): Promise<void> {
    let number = 0;
    for await (const some of lines) {
      for (const line of some) {
        if (this.stoppedAt) return;
        if (performance.now() - this.turnStarted > TURN_MS && !(await this.breathe())) return;
        visit(line, ++number);
      }
    }
  }

  /** Whether there is time to go on. */
  private async breathe(): Promise<boolean> {
    if (performance.now() - this.turnStarted > TURN_MS) {
      await nextTurn();
      this.turnStarted = performance.now();
    }
    this.context.signal.throwIfAborted();
    if (performance.now() - this.started >= this.limits.ms) this.stoppedAt ??= plural(this.limits.ms / 1000, 'second');
    return !this.stoppedAt;
  }

  add(result: string): void {
    this.room -= result.length + 1;
    if (this.room >= 0 && this.results.length < this.limits.results) this.results.push(result);
    else this.stoppedAt ??= plural(this.results.length, 'result');
  }

  /** The results, and whatever makes them incomplete. */
  report(whenEmpty: string): string {
    const { walks } = this;
    const skipped = walks.reduce((sum, { unreadable }) => sum + unreadable, this.skipped);
    const stoppedAt = this.stoppedAt ?? (this.entries > this.limits.entries && plural(this.limits.entries, 'file'));
    const notes = [
      this.results.length === 0 &&
        walks.some(({ ignored }) => ignored > 0) &&
        '[What .gitignore rules out was not searched. To search such a file or folder, give it as path.]',
      walks.some(({ gaveUpOnRules }) => gaveUpOnRules) &&
        '[A .gitignore took too long to apply, so the search went on without any.]',
      skipped > 0 && `[Not searched: ${plural(skipped, 'file')}, binary, unreadable or over ${MAX_FILE_MB} MB.]`,
      stoppedAt && `[Stopped after ${stoppedAt}. Narrow the search.]`,
    ];
    return [this.results.join('\n') || whenEmpty, ...notes.filter(Boolean)].join('\n');
  }
}

export const cite = (name: string, number: number, line: string): string =>
  `${name}:${number}: ${clip(line.trim(), 300)}`;

/** A glob with no slash is matched against the file's own name, at any depth. */
export function globFilter(glob = '*'): (name: string) => boolean {
  const pattern = glob.replaceAll('**/', '*');
  return (name) => matchesGlob(pattern, pattern.includes('/') ? name : basename(name));
}

import { stat } from 'node:fs/promises';
import { basename, join, relative } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MAX_OUTPUT_CHARACTERS, type ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { matchesGlob } from '../../../lib/glob.ts';
import { ifMissing } from '../../../lib/paths.ts';
import { clip, decodeText, plural } from '../../../lib/text.ts';
import { Boundary } from '../boundary.ts';
import { readBytes, readFolder } from '../files/disk.ts';
import { readText, withLf } from '../files/text.ts';

const LIMITS = { ms: 10_000, entries: 20_000, results: 200 };
const MAX_FILE_MB = 2;
const TURN_MS = 10;
const GENERATED = new Set(['node_modules', '.venv', 'venv', '__pycache__', '.tox', '.next', '.cache']);

/** One bounded pass over an agent's text files, which leaves the event loop room for other work. */
export class Scan {
  private readonly started = performance.now();
  private turnStarted = this.started;
  private readonly results: string[] = [];
  private room = MAX_OUTPUT_CHARACTERS - 1000;
  private entries = 0;
  private skipped = 0;
  private stoppedAt: string | undefined;

  constructor(
    private readonly context: ToolContext,
    private readonly limits = LIMITS,
  ) {}

  /** The files under `path` that are wanted. One that is not readable text has no lines. */
  async *files(path: string, wanted: (name: string) => boolean = () => true) {
    const boundary = await Boundary.of(this.context);
    const start = await boundary.confine(path);
    const info = await stat(start).catch(ifMissing);
    if (!info) throw new UserError(`There is no file or folder ${path}. Use list_dir to see what there is.`);
    if (!info.isDirectory()) {
      yield { name: boundary.nameOf(start), lines: (await readText(path, boundary)).split('\n') };
      return;
    }
    for await (const real of this.walk(start, boundary)) {
      if (!wanted(relative(start, real))) continue;
      const text = await readBytes(real, boundary, MAX_FILE_MB)
        .then((bytes) => bytes && decodeText(bytes, real))
        .catch(() => void this.skipped++);
      yield { name: boundary.nameOf(real), lines: text ? withLf(text).split('\n') : [] };
    }
  }

  private async *walk(folder: string, boundary: Boundary): AsyncGenerator<string> {
    const entries = (await readFolder(folder).catch(() => void this.skipped++)) ?? [];
    for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      if (++this.entries > this.limits.entries) this.stoppedAt ??= plural(this.limits.entries, 'file');
      if (!(await this.breathe())) return;
      const real = join(folder, entry.name);
      if (boundary.objection(real, 'read')) continue;
      // A link is neither of these, so none is followed.
      if (entry.isFile()) yield real;
      else if (entry.isDirectory() && !GENERATED.has(entry.name)) yield* this.walk(real, boundary);
    }
  }

  /** Calls `visit` with each line and its number, until a limit is reached. */
  async eachLine(lines: string[], visit: (line: string, number: number) => void): Promise<void> {
    for (const [index, line] of lines.entries()) {
      if (this.stoppedAt) return;
      if (performance.now() - this.turnStarted > TURN_MS && !(await this.breathe())) return;
      visit(line, index + 1);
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
    const notes = [
      this.skipped > 0 &&
        `[Not searched: ${plural(this.skipped, 'file')}, binary, unreadable or over ${MAX_FILE_MB} MB.]`,
      this.stoppedAt && `[Stopped after ${this.stoppedAt}. Narrow the search.]`,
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

/** Lets `exec` read what its command prints, while the command and whoever reads its output notice as little as can be. */
import { spawn, spawnSync } from 'node:child_process';
import { closeSync, constants, fstatSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { isatty } from 'node:tty';
import { waitAtMost } from '../../lib/abort.ts';
import { codeOf, messageOf } from '../../lib/errors.ts';
import { joined, OutputScan, type Scanned } from './output-scan.ts';

/** After the command's end, only what it has left running keeps a pipe open for longer. */
const DRAIN_MS = 500;

type Own = typeof process.stdout | typeof process.stderr;

/** They must not hold the token, since one may outlive us. */
const helperEnv = () => ({ PATH: process.env.PATH });

/** A real pipe, where there is `mkfifo`. Node's own are sockets, on which a script's `> /dev/stderr` fails. */
function openPipe(): { reader: Socket; writer: number } | undefined {
  let folder: string | undefined;
  try {
    folder = mkdtempSync(join(tmpdir(), 'countersign-'));
    const path = join(folder, 'output');
    if (spawnSync('mkfifo', [path], { env: helperEnv() }).status !== 0) return undefined;
    const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    return { writer: openSync(path, constants.O_WRONLY), reader: new Socket({ fd, writable: false }) };
  } catch {
    // There is no folder to write to.
    return undefined;
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

/** One of our output streams, with the command's output passing through to it. */
class Tap {
  private readonly scan = new OutputScan();
  private readonly pipe = openPipe();
  private source: Readable | undefined;
  /** Why output could not be passed on, as on a full disk. */
  fault: string | undefined;

  constructor(private readonly own: Own) {}

  get stdio(): number | 'pipe' {
    return this.pipe?.writer ?? 'pipe';
  }

  start(fromNode: Readable | null): void {
    if (this.pipe) closeSync(this.pipe.writer);
    const source = this.pipe?.reader ?? fromNode ?? undefined;
    this.source = source;
    source?.on('data', (chunk) => this.scan.write(chunk)).pipe(this.own, { end: false });
    // Whoever read it has gone, and the command must learn that as it would without us.
    this.own.on('error', (error) => {
      if (!['EPIPE', 'ECONNRESET'].includes(codeOf(error) ?? '')) this.fault ??= messageOf(error);
      source?.destroy();
    });
  }

  /** Once `hurry` has resolved, a reader that does not read is no longer waited for. */
  async end(hurry: Promise<unknown>): Promise<Scanned> {
    const { source, own } = this;
    const flushed = () =>
      Promise.race([new Promise((resolve) => own.write('', resolve)), hurry.then(() => sleep(DRAIN_MS))]);
    // Without waiting for a slow reader, so that all which the command itself has written is in by then.
    source
      ?.unpipe(own)
      .on('data', (chunk) => own.write(chunk))
      .resume();
    const ended =
      source &&
      finished(source).then(
        () => true,
        () => true,
      );
    if (ended && !(await waitAtMost(DRAIN_MS, ended))) {
      source.pause();
      await flushed();
      source.read();
      // What is still running would lose its output, and be killed for writing it.
      spawn('cat', { stdio: [source, own.fd, 'ignore'], detached: true, env: helperEnv() })
        .on('error', () => {})
        .unref();
      source.destroy();
    }
    await flushed();
    return this.scan.end();
  }
}

function isOneFile(): boolean {
  const [out, error] = [fstatSync(1), fstatSync(2)];
  return out.ino !== 0 && out.ino === error.ino && out.dev === error.dev;
}

/** A terminal stays the command's own, or it would lose its prompts and colours. */
export function tapOutput() {
  const out = isatty(1) ? undefined : new Tap(process.stdout);
  // After 2>&1, one pipe keeps the lines of both in their order.
  const isShared = typeof out?.stdio === 'number' && isOneFile();
  const error = isatty(2) || isShared ? undefined : new Tap(process.stderr);
  return {
    stdio: ['inherit' as const, out?.stdio ?? 'inherit', (isShared ? out : error)?.stdio ?? 'inherit'] as (
      | 'inherit'
      | 'pipe'
      | number
    )[],
    start(child: { stdout: Readable | null; stderr: Readable | null }): void {
      out?.start(child.stdout);
      error?.start(child.stderr);
    },
    fault: (): string | undefined => out?.fault ?? error?.fault,
    async end(hurry: Promise<unknown>): Promise<Scanned> {
      const note = isatty(1) || isatty(2) ? '[What it wrote to the terminal was not screened]' : '';
      return joined([note, ...(await Promise.all([out?.end(hurry) ?? '', error?.end(hurry) ?? '']))]);
    },
  };
}

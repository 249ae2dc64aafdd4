import { type ChildProcess, type ChildProcessWithoutNullStreams, type StdioOptions, spawn } from 'node:child_process';
import type { Env } from '../../config/conform.ts';
import { CutOff } from '../../core/tools/cut-off.ts';
import { KEPT_OUTPUT_CHARACTERS } from '../../core/tools/tool.ts';
import { formatDuration } from '../../lib/duration.ts';

const INHERITED_VARIABLES = ['PATH', 'HOME', 'USER', 'LANG', 'LC_ALL', 'TZ', 'TMPDIR'];

/** The few variables that programs need. Nothing else is passed on, so no secret is. */
export const scrubbedEnv = (env: Env): Record<string, string> =>
  Object.fromEntries(INHERITED_VARIABLES.flatMap((name) => (env[name] ? [[name, env[name]]] : [])));

export interface ProcessOptions {
  cwd: string;
  env: Record<string, string>;
  timeoutMs: number;
  signal: AbortSignal;
  input?: string;
  /** How many bytes of standard output to keep apart, for a caller that parses it. */
  keep?: number;
  /** Gets standard output and error as they come. */
  onOutput?: (chunk: string) => void;
  /** Its group is killed even if the server is, and so can do nothing about it. */
  endsWithServer?: boolean;
  /** Gives it Node's message channel, as descriptor 3. */
  ipc?: boolean;
  /** Gets the process as soon as it is started. */
  onSpawn?: (child: ChildProcess) => void;
}

export interface ProcessResult {
  /** Standard output and error together. The middle is dropped when there is too much. */
  output: string;
  /** The start of standard output alone. */
  stdout: string;
  /** It printed more than `keep`, and was ended for that. */
  overflowed: boolean;
  /** Standard error alone, capped like `output`. */
  stderr: string;
  timedOut: boolean;
  /** Null when a signal ended it. */
  exitCode: number | null;
  /** What went wrong, in words. Undefined when nothing did. */
  failure: string | undefined;
  /** It chose an exit code other than 0, it was killed, or it left a file that had to be moved aside. */
  failureKind: 'exit_code' | 'killed' | 'planted_file' | undefined;
}

/** Keeps the start and the end of an output of any size. */
class CappedOutput {
  private static readonly HALF = KEPT_OUTPUT_CHARACTERS / 2;
  private head = '';
  private tail = '';
  private dropped = 0;

  add(chunk: string): void {
    const room = CappedOutput.HALF - this.head.length;
    this.head += chunk.slice(0, room);
    const tail = this.tail + chunk.slice(room);
    this.tail = tail.slice(-CappedOutput.HALF);
    this.dropped += tail.length - this.tail.length;
  }

  toString(): string {
    return this.head + (this.dropped > 0 ? `\n[${this.dropped} characters left out]\n` : '') + this.tail;
  }
}

/** Runs a program in a process group of its own, and leaves nothing of that group behind. */
export function runProcess(program: string, args: string[], options: ProcessOptions): Promise<ProcessResult> {
  const { cwd, env, timeoutMs, signal, input, keep } = options;
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const stdio: StdioOptions = options.ipc ? ['pipe', 'pipe', 'pipe', 'ipc'] : 'pipe';
    const child = spawn(program, args, { cwd, env, detached: true, stdio }) as ChildProcessWithoutNullStreams;
    if (options.endsWithServer) endWithServer(child);
    options.onSpawn?.(child);
    // A program may end without reading its input. Its exit code tells the rest.
    child.stdin.on('error', () => {}).end(input);
    const output = new CappedOutput();
    for (const stream of [child.stdout, child.stderr])
      stream.setEncoding('utf8').on('data', (chunk) => {
        output.add(chunk);
        options.onOutput?.(chunk);
      });

    let endedBecause: string | undefined;
    const endGroup = (because?: string) => {
      endedBecause ??= because;
      signalGroup(child, 'SIGKILL');
    };
    const stderr = new CappedOutput();
    child.stderr.on('data', (chunk: string) => stderr.add(chunk));
    let stdout = '';
    let bytes = 0;
    let timedOut = false;
    let overflowed = false;
    child.stdout.on('data', (chunk: string) => {
      if (keep === undefined || overflowed) return;
      stdout += chunk;
      bytes += Buffer.byteLength(chunk);
      overflowed = bytes > keep;
      if (overflowed) endGroup('too much output');
    });
    const onAbort = () => endGroup('stopped before it finished');
    const timer = setTimeout(() => {
      timedOut = true;
      endGroup(`timed out after ${formatDuration(timeoutMs)}`);
    }, timeoutMs);
    signal.addEventListener('abort', onAbort);
    const stopWatching = () => {
      clearTimeout(timer);
      signal.removeEventListener('abort', onAbort);
    };

    child.on('error', (error) => {
      stopWatching();
      reject(error);
    });
    child.on('exit', () => {
      stopWatching();
      endGroup();
      releasePipes(child);
    });
    child.on('close', (code, killedBy) => {
      const killed = endedBecause ?? (killedBy && `killed by ${killedBy}`);
      resolve({
        output: output.toString(),
        stdout: stdout.slice(0, keep),
        stderr: stderr.toString(),
        overflowed,
        timedOut,
        exitCode: code,
        failure: code === 0 ? undefined : (killed ?? `exit code ${code}`),
        failureKind: code === 0 ? undefined : killed ? 'killed' : 'exit_code',
      });
    });
  });
}

/** A shell waits on a pipe that only the server holds, and kills the group when that closes. */
function endWithServer(child: ChildProcess): void {
  if (!child.pid) return;
  const script = 'read -r _; kill -s KILL -- "-$0"';
  const watchdog = spawn('/bin/sh', ['-c', script, String(child.pid)], {
    env: {},
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  watchdog.on('error', () => signalGroup(child, 'SIGKILL'));
  child.on('exit', () => watchdog.kill('SIGKILL'));
}

/** For a caller to whom a process that was killed is a fault. */
export function throwIfKilled({ failure, exitCode, output, timedOut }: ProcessResult, subject = 'it'): void {
  if (exitCode === null) throw new CutOff(`${subject} ${timedOut ? '' : 'was '}${failure}`, output);
}

export function signalGroup(child: ChildProcess | undefined, signal: NodeJS.Signals): void {
  try {
    if (child?.pid) process.kill(-child.pid, signal);
  } catch {
    // The group is gone already.
  }
}

/** For a child that has exited. A process that left its group could hold the pipes open for ever. */
export function releasePipes({ stdout, stderr }: ChildProcess): void {
  setTimeout(() => [stdout?.destroy(), stderr?.destroy()], 500).unref();
}

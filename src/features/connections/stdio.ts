import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { type JSONRPCMessage, ReadBuffer, serializeMessage, type Transport } from '@modelcontextprotocol/client';
import type { ProgramServer } from '../../config/connections.ts';
import { waitAtMost } from '../../lib/abort.ts';
import { codeOf } from '../../lib/errors.ts';
import { proxyVariablesFor } from '../../lib/proxy/routes.ts';
import { releasePipes, signalGroup } from '../tools/process.ts';
import { type ConnectionFailure, MAX_MESSAGE_BYTES, TOO_LARGE } from './failure.ts';
import type { StderrLog } from './stderr.ts';

const EXIT_GRACE_MS = 1000;

/**
 * A server in a process group of its own. The SDK's transport signals only the first process, which leaves the real
 * server behind a launcher such as npx running. It also adds to the environment, and doesn't say why a program ended.
 */
export class ProgramTransport implements Transport {
  onclose?: Transport['onclose'];
  onerror?: Transport['onerror'];
  onmessage?: Transport['onmessage'];
  private child?: ChildProcessWithoutNullStreams;
  private gone: Promise<unknown> = Promise.resolve();
  private readonly buffer = new ReadBuffer({ maxBufferSize: MAX_MESSAGE_BYTES });

  constructor(
    private readonly program: ProgramServer & { cwd: string },
    private readonly stderr: StderrLog,
    private readonly onFailure: (failure: ConnectionFailure) => void,
  ) {}

  async start(): Promise<void> {
    const { command, args, env, cwd } = this.program;
    if (!existsSync(cwd)) throw new Error(`its cwd, ${cwd}, does not exist: create it`);
    const child = spawn(command, args, { cwd, env: { ...proxyVariablesFor(env), ...env }, detached: true });
    this.child = child;
    this.gone = new Promise((resolve) => child.on('close', resolve));
    const kill = () => signalGroup(this.child, 'SIGKILL');
    process.on('exit', kill);

    child.stdout.on('data', (chunk) => this.receive(chunk));
    child.stderr.setEncoding('utf8').on('data', (chunk) => this.stderr.add(chunk));
    child.stdin.on('error', (error) => this.onerror?.(error));
    child.on('error', (error) =>
      this.onFailure({ cause: `"${command}" can't be started (${codeOf(error)}): install it, or give its full path` }),
    );
    child.on('exit', () => {
      kill();
      releasePipes(child);
    });
    child.on('close', (code, signal) => {
      process.off('exit', kill);
      this.child = undefined;
      this.stderr.add('\n');
      const ending = signal ? `it was killed by ${signal}` : `it exited with code ${code}`;
      this.onFailure({ cause: this.stderr.lastLine ? `${ending}, after "${this.stderr.lastLine}"` : ending });
      this.onclose?.();
    });
  }

  async send(message: JSONRPCMessage): Promise<void> {
    if (!this.child) throw new Error('it is not running');
    this.child.stdin.write(serializeMessage(message));
  }

  async close(): Promise<void> {
    this.child?.stdin.end();
    for (const signal of ['SIGTERM', 'SIGKILL'] as const) {
      await waitAtMost(EXIT_GRACE_MS, this.gone);
      signalGroup(this.child, signal);
    }
    await this.gone;
  }

  private receive(chunk: Buffer): void {
    try {
      this.buffer.append(chunk);
    } catch {
      this.onFailure({ cause: TOO_LARGE });
    }
    for (let more = true; more; ) {
      try {
        const message = this.buffer.readMessage();
        more = message !== null;
        if (message) this.onmessage?.(message);
      } catch (error) {
        this.onerror?.(new Error('It wrote a line that is not an MCP message', { cause: error }));
      }
    }
  }
}

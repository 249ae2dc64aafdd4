import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { waitAtMost } from '../lib/abort.ts';
import { exitLike, waitForExit } from './child.ts';
import { readLines } from './proxy/lines.ts';
import { Relay } from './proxy/relay.ts';
import { type GateFlags, remoteGate } from './remote-gate.ts';

const EXIT_GRACE_MS = 2000;

/** Resolves once the client has taken it, or has gone. */
const print = (line: string) => new Promise((resolve) => process.stdout.write(`${line}\n`, resolve));

export async function runProxy([program, ...args]: [string, ...string[]], flags: GateFlags & { name?: string }) {
  const gate = await remoteGate(flags);
  const sessionKey = `mcp:${randomUUID()}`;
  const server = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'], env: gate.childEnv });
  const ending = waitForExit(server);
  const relay = new Relay({
    toClient: (message) => void print(JSON.stringify(message)),
    toServer: (message) => server.stdin.write(`${JSON.stringify(message)}\n`),
    ask: (tool, given, options) =>
      gate.ask(flags.name ? `${flags.name}_${tool}` : tool, given, { ...options, sessionKey }),
  });
  // A broken pipe means that one side has gone, which its exit or the end of its input tells us too.
  for (const pipe of [server.stdin, process.stdout]) pipe.on('error', () => {});

  async function fromClient() {
    for await (const line of readLines(process.stdin)) relay.fromClient(line);
    await relay.close();
    server.stdin.end();
    for (const signal of ['SIGTERM', 'SIGKILL'] as const) {
      await sleep(EXIT_GRACE_MS);
      server.kill(signal);
    }
  }
  // Whole lines, so that a message of ours never lands within one of the server's.
  async function fromServer() {
    for await (const line of readLines(server.stdout)) await print(line);
  }

  void fromClient();
  const relayed = fromServer();
  const ended = await ending;
  // A process that the server left behind could hold its output open for ever.
  await Promise.all([relay.close(), waitAtMost(EXIT_GRACE_MS, relayed)]);
  exitLike(ended);
}

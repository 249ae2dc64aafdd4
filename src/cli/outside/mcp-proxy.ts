import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { waitAtMost } from '../../lib/abort.ts';
import { parseJson } from '../../lib/json.ts';
import { abortOnSignal, exitLike, waitForExit } from './child.ts';
import { readAddress } from './proxy/address.ts';
import { readLines } from './proxy/lines.ts';
import type { Message } from './proxy/messages.ts';
import { Outcomes } from './proxy/outcomes.ts';
import { Relay } from './proxy/relay.ts';
import { type GateFlags, type RemoteGate, remoteGate } from './remote-gate.ts';

type ProxyFlags = GateFlags & { name?: string };

const EXIT_GRACE_MS = 2000;

/** Resolves once the client has taken it, or has gone. */
const print = (line: string) => new Promise((resolve) => process.stdout.write(`${line}\n`, resolve));

/** `inputEnded` resolves when the client has gone, and its cards are withdrawn. */
function startRelay(gate: RemoteGate, { name }: ProxyFlags, toServer: (message: Message) => void) {
  const sessionKey = `mcp:${randomUUID()}`;
  const outcomes = new Outcomes((outcome) => gate.report({ ...outcome, sessionKey }));
  const relay = new Relay({
    toClient: (message) => void print(JSON.stringify(message)),
    toServer,
    outcomes,
    nameOf: (tool) => (name ? `${name}_${tool}` : tool),
    ask: (tool, given, options) => gate.ask(tool, given, { ...options, sessionKey }),
  });
  // A broken pipe means that one side has gone, which its exit or the end of its input tells us too.
  process.stdout.on('error', () => {});
  async function readInput() {
    for await (const line of readLines(process.stdin)) relay.fromClient(line);
    await relay.close();
  }
  return { relay, outcomes, inputEnded: readInput() };
}

export async function proxyProgram([program, ...args]: [string, ...string[]], flags: ProxyFlags): Promise<never> {
  const gate = await remoteGate(flags);
  const server = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'], env: gate.childEnv });
  const ending = waitForExit(server);
  server.stdin.on('error', () => {});
  const { relay, outcomes, inputEnded } = startRelay(gate, flags, (message) =>
    server.stdin.write(`${JSON.stringify(message)}\n`),
  );

  async function stopServer() {
    server.stdin.end();
    for (const signal of ['SIGTERM', 'SIGKILL'] as const) {
      await sleep(EXIT_GRACE_MS);
      server.kill(signal);
    }
  }
  // Whole lines, so that a message of ours never lands within one of the server's.
  async function fromServer() {
    for await (const line of readLines(server.stdout)) {
      relay.fromServer(parseJson(line));
      await print(line);
    }
  }

  void inputEnded.then(stopServer);
  const relayed = fromServer();
  const ended = await ending;
  // A process that the server left behind could hold its output open for ever.
  await Promise.all([relay.close(), waitAtMost(EXIT_GRACE_MS, relayed)]);
  await outcomes.close('The MCP server ended before the call did.');
  exitLike(ended);
}

export async function proxyRemote(url: string, headers: string[], flags: ProxyFlags): Promise<never> {
  const gate = await remoteGate(flags);
  const address = readAddress(url, headers, gate.childEnv);
  const [{ RemoteServer }, { checkProxies, setProxies }] = await Promise.all([
    import('./proxy/remote.ts'),
    import('../../lib/proxy/routes.ts'),
  ]);
  if (setProxies(process.env)) (await import('../../lib/proxy/agent.ts')).routeAllRequests();
  checkProxies();

  let printed: Promise<unknown> = Promise.resolve();
  const server = new RemoteServer(address, (message, isInDoubt) => {
    relay.fromServer(message, isInDoubt);
    printed = print(JSON.stringify(message));
  });
  const { relay, outcomes, inputEnded } = startRelay(gate, flags, (message) => server.send(message));
  await Promise.race([inputEnded, once(abortOnSignal(), 'abort')]);
  await Promise.all([relay.close(), server.close(EXIT_GRACE_MS)]);
  await Promise.all([waitAtMost(EXIT_GRACE_MS, printed), outcomes.close('The proxy ended before the call did.')]);
  process.exit(0);
}

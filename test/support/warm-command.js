import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { Output } from './output.js';
import { BIN } from './program.js';

const HOST = new URL('command-host.js', import.meta.url);
const STREAMS = ['stdout', 'stderr'];
const idleHosts = new Set();

function takeHost() {
  const [idle] = idleHosts;
  if (idleHosts.delete(idle)) return idle;
  const host = fork(HOST, { env: {}, execArgv: [], silent: true });
  for (const stream of STREAMS) host[stream].setEncoding('utf8');
  return host.on('exit', () => idleHosts.delete(host));
}

/**
 * A command in a process that has run others before. It stands in for a `Program`, whose time goes mostly into loading.
 * The test's own process would not do: a command has its own folder and variables, and waits for the server's locks.
 */
export class WarmCommand extends Output {
  #host = takeHost();

  constructor(args, { cwd, env }) {
    super();
    const host = this.#host;
    const endMark = randomUUID();
    const ending = new RegExp(`${endMark}(\\d+)\n$`);
    const onClose = (code) => this.end(code);
    const codes = STREAMS.map(async (stream) => {
      host[stream].on('data', (text) => this.append(stream, text));
      const [mark, code] = await new Promise((resolve) =>
        host[stream].on('data', () => {
          const match = ending.exec(this[stream].slice(-100));
          if (match) resolve(match);
        }),
      );
      host[stream].removeAllListeners('data');
      this[stream] = this[stream].slice(0, -mark.length);
      return Number(code);
    });
    Promise.all(codes).then(([code]) => {
      this.#host = undefined;
      idleHosts.add(host.off('close', onClose));
      this.end(code);
    });
    host.on('close', onClose);
    host.send({ argv: [process.execPath, BIN, ...args], cwd, env: { PATH: process.env.PATH, ...env }, endMark });
  }

  kill() {
    this.#host?.kill('SIGKILL');
    return this.exited;
  }
}

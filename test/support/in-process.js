import { vi } from 'vitest';
import { startInProcess } from '../../dist/server/in-process.js';
import { Output } from './output.js';

/** The built server in the test's own process, where its code is loaded and warm. It stands in for a `Program`. */
export class InProcessServer extends Output {
  #started;
  #halted;
  #onWarning = ({ name, message }) => this.append('stderr', `(node:${process.pid}) ${name}: ${message}\n`);

  constructor({ cwd, env, clock }) {
    super();
    // As in a real process, so that a test notices when the server hands its own variables to a child.
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    process.on('warning', this.#onWarning);
    const writeLog = (line) => this.#halted || this.append('stderr', line);
    this.#started = startInProcess({ cwd, env: { PATH: process.env.PATH, ...env }, clock, writeLog }).then(
      (server) => {
        this.append('stdout', `${server.greeting.join('\n')}\n`);
        return server;
      },
      (error) => {
        this.append('stderr', `${error.stack}\n`);
        this.end(1);
      },
    );
  }

  async kill(signal) {
    if (signal) throw new Error(`${signal} needs a real process. Give the test the tag "process".`);
    this.#halted ??= this.#started.then((server) => server?.halt());
    await this.#halted;
    process.off('warning', this.#onWarning);
    this.end(null);
    return this.exited;
  }
}

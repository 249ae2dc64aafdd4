import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { Output } from './output.js';

export const BIN = fileURLToPath(new URL('../../bin/countersign.js', import.meta.url));

/** A Node program in a child process. It inherits nothing but PATH, so no real key or host can reach it. */
export class Program extends Output {
  /** `inTerminal` gives it a pseudo-terminal, with util-linux's script. */
  constructor(args, { cwd, env, inTerminal }) {
    super();
    const line = `stty cols 200 rows 50; exec ${[process.execPath, ...args].map((word) => `'${word}'`).join(' ')}`;
    const command = inTerminal ? ['script', ['-qefc', line, '/dev/null']] : [process.execPath, args];
    this.child = spawn(...command, { cwd, env: { PATH: process.env.PATH, ...env } });
    for (const stream of ['stdout', 'stderr'])
      this.child[stream].setEncoding('utf8').on('data', (text) => this.append(stream, text));
    this.child.on('close', (code) => this.end(code));
  }

  type(text) {
    this.child.stdin.write(text);
  }

  endInput() {
    this.child.stdin.end();
  }

  kill(signal = 'SIGKILL') {
    this.child.kill(signal);
    return this.exited;
  }
}

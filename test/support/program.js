import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export const BIN = fileURLToPath(new URL('../../bin/countersign.js', import.meta.url));

/** A Node program in a child process. It inherits nothing but PATH, so no real key or host can reach it. */
export class Program {
  stdout = '';
  stderr = '';

  /** `inTerminal` gives it a pseudo-terminal, with util-linux's script. */
  constructor(args, { cwd, env, inTerminal }) {
    const line = `stty cols 200 rows 50; exec ${[process.execPath, ...args].map((word) => `'${word}'`).join(' ')}`;
    const command = inTerminal ? ['script', ['-qefc', line, '/dev/null']] : [process.execPath, args];
    this.child = spawn(...command, { cwd, env: { PATH: process.env.PATH, ...env } });
    for (const stream of ['stdout', 'stderr']) {
      this.child[stream].setEncoding('utf8').on('data', (text) => {
        this[stream] += text;
      });
    }
    this.exited = once(this.child, 'close').then(([code]) => ({ code, stdout: this.stdout, stderr: this.stderr }));
  }

  /** Resolves with the match once its output shows `pattern`, and fails if the program ends first. */
  printed(pattern) {
    return new Promise((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(this.stdout) ?? pattern.exec(this.stderr);
        if (!match) return;
        for (const stream of ['stdout', 'stderr']) this.child[stream].off('data', look);
        resolve(match);
      };
      for (const stream of ['stdout', 'stderr']) this.child[stream].on('data', look);
      look();
      this.exited.then(({ code }) => reject(new Error(`It ended with code ${code}:\n${this.stdout}${this.stderr}`)));
    });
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

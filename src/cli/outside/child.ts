/** Wraps a child process: signals are passed on to it, and this process exits as it does. */
import type { ChildProcess } from 'node:child_process';
import { constants } from 'node:os';
import { codeOf, UserError } from '../../lib/errors.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

export interface ExitStatus {
  code: number | null;
  signal: NodeJS.Signals | null;
}

export function onSignals(listener: (signal: NodeJS.Signals) => void): void {
  for (const signal of SIGNALS) process.on(signal, listener);
}

/** Fires at the first signal, which then no longer ends the process, so that a card can be withdrawn first. */
export function abortOnSignal(): AbortSignal {
  const controller = new AbortController();
  onSignals((signal) => controller.abort(new UserError(`The wait was ended by ${signal}.`)));
  return controller.signal;
}

/** Passes signals on until it exits. One that can't start has the codes that a shell gives. */
export function waitForExit(child: ChildProcess): Promise<ExitStatus> {
  onSignals((signal) => child.kill(signal));
  return new Promise((resolve) => {
    child.on('exit', (code, signal) => resolve({ code, signal }));
    child.on('error', (error) => {
      if (child.pid !== undefined) return;
      console.error(
        `Countersign: "${child.spawnfile}" can't be started (${codeOf(error)}). Install it, or give its full path.`,
      );
      resolve({ code: codeOf(error) === 'ENOENT' ? 127 : 126, signal: null });
    });
  });
}

export function exitLike({ code, signal }: ExitStatus): never {
  // Node would ignore SIGPIPE, and open its debugger on SIGUSR1, so only these are raised again.
  if (signal && [...SIGNALS, 'SIGKILL'].includes(signal)) {
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  }
  process.exit(signal ? 128 + constants.signals[signal] : (code ?? 1));
}

/** `doctor --live`: the usual checks, and then the real thing in one channel and with each model. */

import { arch, release, type } from 'node:os';
import { unlessAborted } from '../../../lib/abort.ts';
import { VERSION } from '../../../lib/package.ts';
import { Masker } from '../../../lib/secrets/masker.ts';
import type { Engine } from '../../../server/engine.ts';
import type { ReadConfig } from '../../read-config.ts';
import { runChecks } from '../doctor.ts';
import { type Finding, failure, passed, setUpFailures } from '../finding.ts';
import { withIdleEngine } from '../idle-engine.ts';
import { checkChannel } from './channel.ts';
import { checkToolUse } from './models.ts';
import { shareable } from './shareable.ts';
import { parseTarget, type Target } from './target.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];
/** npx passes on a Ctrl-C that the terminal has sent here too. Only a later one means "end at once". */
const ECHO_MS = 1000;

export async function diagnoseLive(readConfig: ReadConfig, channel: string, waitMs: number): Promise<Finding[]> {
  const system = `Countersign ${VERSION}, Node ${process.versions.node}, ${type()} ${release()} ${arch()}`;
  const findings = [passed('version', system)];
  let masker = new Masker([]);
  try {
    const loaded = readConfig();
    masker = new Masker(loaded.config.secrets);
    const target = parseTarget(channel, loaded.config.accounts);
    const work = async (engine: Engine) => {
      ({ masker } = engine);
      findings.push(...(await interruptibly((signal) => check(engine, target, waitMs, signal))));
    };
    // The log is not made for pasting, and would land in the same terminal.
    await withIdleEngine(loaded, [target.account], work, { takesEvents: true, logLevel: 'silent' });
  } catch (error) {
    findings.push(...setUpFailures(error));
  }
  return findings.map(({ text, fix, ...finding }) => ({
    ...finding,
    text: shareable(text, masker),
    fix: fix && shareable(fix, masker),
  }));
}

async function check(engine: Engine, target: Target, waitMs: number, signal: AbortSignal): Promise<Finding[]> {
  const account = engine.accounts.get(target.account.id);
  if (!account) throw new Error(`account ${target.account.id} was not opened`);
  const usualChecks = runChecks(engine, true, { checkModels: () => checkToolUse(engine, signal) });
  const [usual, inChannel] = await Promise.all([
    unlessAborted(usualChecks, signal).catch((error) => (signal.aborted ? [] : setUpFailures(error))),
    checkChannel(engine, account, target, { waitMs, signal }),
  ]);
  return [...usual, ...inChannel, ...(signal.aborted ? [failure('check', 'It was interrupted before its end.')] : [])];
}

async function interruptibly<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const interruption = new AbortController();
  const restore = () => {
    for (const name of SIGNALS) process.off(name, interrupt);
  };
  const interrupt = () => {
    interruption.abort(new Error('interrupted'));
    setTimeout(restore, ECHO_MS).unref();
  };
  // Platform SDKs leave some promises unwatched while they reconnect. The card must still lose its button.
  const carryOn = () => {};
  for (const name of SIGNALS) process.on(name, interrupt);
  process.on('unhandledRejection', carryOn);
  try {
    return await work(interruption.signal);
  } finally {
    restore();
    process.off('unhandledRejection', carryOn);
  }
}

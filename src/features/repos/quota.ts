import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CutOff } from '../../core/tools/cut-off.ts';
import type { ToolContext } from '../../core/tools/tool.ts';
import { createCache } from '../../lib/cache.ts';
import { asUserError, messageOf, UserError } from '../../lib/errors.ts';
import { analyseShell } from '../../lib/shell/analyse.ts';
import { overQuota, usedMb } from './disk.ts';

const MIN_PAUSE_MS = 1000;
/** A large tree is measured less often, so that measuring takes a tenth of the time at most. */
const PAUSE_FACTOR = 10;
const CLEANING = /^(?:rm|rmdir|du|df|ls|cd|sort|head|tail|chmod|git (?:clean|status))(?: |$)/;
const CLEAN_UP = 'Make room with rm or git clean. Other commands are refused until then.';

/** By a thread's folder, in MB. */
const lastMeasured = createCache<number>({ max: 1000 });

async function measure(context: ToolContext): Promise<number> {
  const thread = dirname(context.workspace);
  const used = await usedMb(thread, context);
  lastMeasured.set(thread, used);
  return used;
}

function onlyCleansUp(command: string): boolean {
  const { commands, obstacle } = analyseShell(command);
  return !obstacle && commands.every(({ words }) => CLEANING.test(words.map(({ text }) => text).join(' ')));
}

/** Runs a command in a checkout, and ends it if it fills the thread's disk space. */
export async function withinQuota(
  context: ToolContext,
  maxMb: number,
  run: (context: ToolContext) => Promise<string>,
  command?: string,
): Promise<string> {
  const known = lastMeasured.get(dirname(context.workspace));
  const before = known !== undefined && known <= maxMb ? known : await measure(context);
  if (before > maxMb) {
    if (command && onlyCleansUp(command)) return run(context);
    throw new UserError(`Not run: ${overQuota(before, maxMb)}. ${CLEAN_UP}`);
  }

  const [full, ended] = [new AbortController(), new AbortController()];
  let peak = 0;
  async function watch(): Promise<void> {
    for (let pause = MIN_PAUSE_MS; !full.signal.aborted; ) {
      await sleep(pause, undefined, { signal: ended.signal });
      const startedAt = performance.now();
      peak = await measure({ ...context, signal: ended.signal });
      if (peak > maxMb) full.abort();
      pause = Math.max(MIN_PAUSE_MS, PAUSE_FACTOR * (performance.now() - startedAt));
    }
  }
  // It ends by being aborted.
  watch().catch(() => {});
  const outcome = await run({ ...context, signal: AbortSignal.any([context.signal, full.signal]) })
    .catch(asUserError)
    .finally(() => ended.abort());

  const after = context.signal.aborted ? 0 : await measure(context);
  if (after > maxMb || (full.signal.aborted && outcome instanceof CutOff)) {
    const excess = overQuota(Math.max(after, peak), maxMb);
    if (outcome instanceof CutOff) throw new CutOff(`it was ended, and ${excess}`, outcome.output);
    throw new UserError(`${messageOf(outcome)}\n[It ran, but ${excess}. ${CLEAN_UP}]`);
  }
  if (outcome instanceof UserError) throw outcome;
  return outcome;
}

import type { AccountConfig } from '../../config/channels.ts';
import { isHttpApi } from '../../config/channels.ts';
import { resolveTracing } from '../../config/tracing.ts';
import type { Agents } from '../../core/agents/agents.ts';
import type { Models } from '../../core/models/models.ts';
import type { Log } from '../../lib/log.ts';
import type { Installation } from '../installation.ts';
import type { Tracing } from './tracing.ts';

/** Whoever runs a command waits for its end. */
const COMMAND_TIMEOUT_MS = 1000;

/** Undefined, with nothing loaded, unless traces are wanted. */
export async function startTracing(
  { config, store, audit, masker }: Installation,
  { accounts, ...deps }: { accounts: AccountConfig[]; agents: Agents; models: Models; log: Log },
): Promise<Tracing | undefined> {
  const { tracing, env } = config.current;
  const settings = resolveTracing(tracing, env);
  if (!settings) return undefined;
  if ('problem' in settings) return void deps.log.warn(`No traces are sent. ${settings.problem}`);
  const { Tracing } = await import('./tracing.ts');
  const timeoutMs = accounts.some(isHttpApi) ? undefined : COMMAND_TIMEOUT_MS;
  return new Tracing({ config, store, audit, masker, settings, env, timeoutMs, ...deps });
}

import type { Account } from '../core/accounts/account.ts';
import { Listeners } from '../core/accounts/listeners.ts';
import { applyNames } from '../core/accounts/names.ts';
import { Supervisor } from '../core/accounts/supervisor.ts';
import { startServices } from '../features/plugins/services.ts';
import { withTriggers } from '../features/triggers/receive.ts';
import { waitAtMost } from '../lib/abort.ts';
import { UserError } from '../lib/errors.ts';
import type { Log } from '../lib/log.ts';
import type { LoadedConfig } from './config/load.ts';
import { assemble, DELIVERY_GRACE_MS, type Engine } from './engine.ts';
import { listen } from './http/server.ts';
import type { Installation } from './installation.ts';

export interface Server {
  port: number;
  /** One line for each account, saying as whom it is connected, and one for each MCP connection. */
  connections: string[];
  engine: Engine;
  close(): Promise<void>;
}

/** Groups and names come first, since they decide who is let in. Returns what to tell the operator. */
export async function connectAccount({ config, groups }: Engine, listeners: Listeners, account: Account) {
  await groups.load(account);
  const warnings = await applyNames(config, account);
  return [await listeners.start(account), ...warnings].join('\n');
}

/** The engine, connected to every platform and listening for HTTP. */
export async function startServer(
  installation: Installation,
  log: Log,
  readConfig?: () => LoadedConfig,
): Promise<Server> {
  const { config, registry, clock, masker } = installation;
  const engine = await assemble(installation, log, config.current.accounts);
  if (readConfig)
    engine.followConfig(() => {
      const next = readConfig();
      next.requireKeys?.(installation.overrides);
      return next.config;
    });
  if (!(await engine.claimWork(1000))) {
    throw new UserError(
      `Another Countersign server is using ${config.current.dataDir}, or a terminal command is at work there. Stop it, or give this one its own dataDir.`,
    );
  }
  await installation.auditCheckpoint.start((problem) => log.error(problem));
  for (const warning of engine.warnings()) log.warn(warning);
  const listeners = new Listeners(
    engine,
    withTriggers(engine, (...given) => engine.inbox.receive(...given)),
  );
  const supervisor = new Supervisor({
    accounts: engine.accounts,
    clock,
    masker,
    log,
    connect: (account) => connectAccount(engine, listeners, account),
    onStarted: engine.resume,
  });

  // First, because a plugin's tools and routes may count on its services.
  const stopServices = await startServices(registry.services, { masker, log });
  const giveUp = (error: unknown) => stopServices().then(() => Promise.reject(error));
  const http = await listen(engine).catch(giveUp);
  engine.connections.httpPort = http.port;
  engine.followPlugins();
  const connections = await supervisor.start().catch(giveUp);
  engine.startJobs();
  await engine.models.preload(config.current.agents[0]).catch(giveUp);
  connections.push(...(await engine.connections.start()));
  engine.health.phase = 'ready';

  return {
    port: http.port,
    connections,
    engine,
    async close() {
      engine.health.phase = 'draining';
      await listeners.close();
      await engine.close();
      await waitAtMost(DELIVERY_GRACE_MS, supervisor.stop());
      http.close();
      await stopServices();
      await installation.auditCheckpoint.flush();
      await engine.releaseWork();
    },
  };
}

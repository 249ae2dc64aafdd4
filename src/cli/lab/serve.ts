import { copyFileSync, mkdirSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import type { Config } from '../../config/config.ts';
import { entriesIn } from '../../lib/file-collection.ts';
import { createLog } from '../../lib/log.ts';
import type { LoadedConfig } from '../../server/config/load.ts';
import { openInstallation } from '../../server/installation.ts';
import { type Server, startServer } from '../../server/server.ts';
import { type LabSettings, labClock, labConfig } from './config.ts';
import { TEST_PEOPLE } from './scenario.ts';
import { labRoutes } from './watch.ts';

/** With copies of the team's agent files and notes, which a scenario may then change. */
export function makeLabFolder({ agentsDir }: Config): string {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'countersign-lab-')));
  mkdirSync(join(dir, 'agents'));
  for (const file of entriesIn(agentsDir, /\.(?:json5?|ya?ml|md)$/i))
    copyFileSync(file, join(dir, 'agents', basename(file)));
  return dir;
}

/** The real server, on the lab's config. It has a database of its own, so it knows of no real approval. */
export async function serveLab(real: LoadedConfig, settings: LabSettings): Promise<Server> {
  const config = labConfig(real, settings);
  const routes = labRoutes(() => server.engine, [...TEST_PEOPLE, ...Object.keys(settings.people)]);
  real.registry.routes.push(...routes.map((route) => ({ ...route, plugin: 'lab' })));
  const installation = await openInstallation({ config, registry: real.registry }, labClock(settings));
  const server: Server = await startServer(installation, createLog(config.logLevel, installation.masker));
  return server;
}

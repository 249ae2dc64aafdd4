import { checkpointFiles } from '../config/audit-files.ts';
import type { Config } from '../config/config.ts';
import { Events } from '../core/events/events.ts';
import { Overrides } from '../core/overrides/overrides.ts';
import type { Clock } from '../lib/clock.ts';
import { systemClock } from '../lib/clock.ts';
import { loadKeyFile } from '../lib/secrets/key-file.ts';
import { Masker } from '../lib/secrets/masker.ts';
import { Sealer } from '../lib/secrets/sealer.ts';
import { Audit, lastAuditRow } from '../store/audit/audit.ts';
import { CheckpointWriter } from '../store/audit/checkpoint-writer.ts';
import { Signer } from '../store/audit/signer.ts';
import { Store } from '../store/store.ts';

/** What the server and the command line share: the config, and the data that it points to. */
export interface Installation {
  config: Config;
  clock: Clock;
  store: Store;
  masker: Masker;
  sealer: Sealer;
  overrides: Overrides;
  events: Events;
  audit: Audit;
  auditSigner: Signer;
  /** Flush it before closing the store. */
  auditCheckpoint: CheckpointWriter;
}

export async function openInstallation(config: Config, clock: Clock = systemClock): Promise<Installation> {
  const store = await Store.open(config, clock);
  const key = config.secretKey ?? loadKeyFile(config.dataDir, (await lastAuditRow(store.db)) === undefined);
  const masker = new Masker([...config.secrets, key]);
  const auditSigner = new Signer(key);
  const auditCheckpoint = new CheckpointWriter(store.db, auditSigner, checkpointFiles(config));
  await auditCheckpoint.createIfNew();
  const audit = new Audit(auditSigner, masker, () => auditCheckpoint.advanceSoon());
  const sealer = new Sealer(key);
  return {
    config,
    clock,
    store,
    masker,
    sealer,
    overrides: await new Overrides(config, { sealer, masker }).load(store.db),
    events: new Events(masker),
    audit,
    auditSigner,
    auditCheckpoint,
  };
}

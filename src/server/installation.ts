import { checkpointFiles } from '../config/audit-files.ts';
import { LiveConfig } from '../config/live.ts';
import { Events } from '../core/events/events.ts';
import { Overrides } from '../core/overrides/overrides.ts';
import type { Clock } from '../lib/clock.ts';
import { systemClock } from '../lib/clock.ts';
import { loadKeyFile } from '../lib/secrets/key-file.ts';
import { Masker } from '../lib/secrets/masker.ts';
import { Sealer } from '../lib/secrets/sealer.ts';
import { Audit, lastAuditRow, SYSTEM } from '../store/audit/audit.ts';
import { AuditChainer } from '../store/audit/chainer.ts';
import { CheckpointWriter } from '../store/audit/checkpoint-writer.ts';
import { Signer } from '../store/audit/signer.ts';
import { openStore } from '../store/open.ts';
import type { Store } from '../store/store.ts';
import type { ServerRegistry } from './built-in/register.ts';
import type { LoadedConfig } from './config/load.ts';

/** What the server and the command line share: the config, and the data that it points to. */
export interface Installation {
  config: LiveConfig;
  registry: ServerRegistry;
  clock: Clock;
  store: Store;
  masker: Masker;
  sealer: Sealer;
  overrides: Overrides;
  events: Events;
  audit: Audit;
  auditSigner: Signer;
  auditChainer: AuditChainer;
  /** Flush it before closing the store. */
  auditCheckpoint: CheckpointWriter;
}

export async function openInstallation(
  { config, registry, requireKeys }: LoadedConfig,
  clock: Clock = systemClock,
): Promise<Installation> {
  const store = await openStore(config, clock);
  const key = config.secretKey ?? loadKeyFile(config.dataDir, (await lastAuditRow(store.db)) === undefined);
  const masker = new Masker([...config.secrets, key]);
  const auditSigner = new Signer(key);
  const auditChainer = new AuditChainer(store, auditSigner, (row) =>
    store.transactionFor([], (tx) =>
      audit.record(tx, 'audit.row_lost', SYSTEM, { ...row, data: JSON.parse(row.data) }),
    ),
  );
  const auditCheckpoint = new CheckpointWriter(store.db, auditSigner, checkpointFiles(config), auditChainer);
  const audit: Audit = new Audit(auditSigner, masker, (row) => {
    const onCommitted = store.isShared ? auditChainer.expect(row) : undefined;
    return () => {
      onCommitted?.();
      auditCheckpoint.advanceSoon();
    };
  });
  await auditCheckpoint.createIfNew();
  // A crash or a backup may have left some.
  await auditChainer.chain();
  const sealer = new Sealer(key);
  const live = new LiveConfig(config);
  const overrides = await new Overrides(live, { sealer, masker }).load(store.db);
  try {
    requireKeys?.(overrides);
  } catch (error) {
    await store.close();
    throw error;
  }
  return {
    config: live,
    registry,
    clock,
    store,
    masker,
    sealer,
    overrides,
    events: new Events(masker),
    audit,
    auditSigner,
    auditChainer,
    auditCheckpoint,
  };
}

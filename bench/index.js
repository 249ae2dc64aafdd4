import { mkdtempSync, rmSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { benchActions } from './actions.js';
import { benchAudit } from './audit.js';
import { benchBacklog } from './backlog.js';
import { benchBurst } from './burst.js';
import { benchCheck } from './check.js';
import { benchCheckout } from './checkout.js';
import { benchGate } from './gate.js';
import { benchIdle } from './idle.js';
import { benchLists } from './lists.js';
import { benchMemory } from './memory.js';
import { benchPeers } from './peers.js';
import { benchPrompt } from './prompt.js';
import { benchQuotas } from './quotas.js';
import { benchRecovery } from './recovery.js';
import { benchDelay, benchReplicas } from './replicas.js';
import { benchStatements } from './statements.js';
import { benchThread } from './thread.js';

const BENCHMARKS = {
  peers: benchPeers,
  statements: benchStatements,
  delay: benchDelay,
  replicas: benchReplicas,
  idle: benchIdle,
  burst: benchBurst,
  quotas: benchQuotas,
  backlog: benchBacklog,
  lists: benchLists,
  recovery: benchRecovery,
  thread: benchThread,
  prompt: benchPrompt,
  checkout: benchCheckout,
  check: benchCheck,
  gate: benchGate,
  audit: benchAudit,
  actions: benchActions,
  memory: benchMemory,
};

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}`);
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS)) {
  if (!BENCHMARKS[name])
    throw new Error(`There is no benchmark ${name}. There are: ${Object.keys(BENCHMARKS).join(', ')}.`);
  const scratch = mkdtempSync(join(tmpdir(), 'countersign-bench-'));
  await BENCHMARKS[name](scratch).finally(() => rmSync(scratch, { recursive: true }));
}

import type { Config } from '../../config/config.ts';
import type { Skill } from '../../features/skills/skills.ts';
import type { Flows } from '../../features/workflows/flows.ts';
import type { RequestContext } from '../../gate/requester.ts';
import type { Policy } from '../../gate/types.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import type { Store } from '../../store/store.ts';
import type { Agents } from '../agents/agents.ts';
import type { Approvals } from '../approvals/approvals.ts';
import type { Outbox } from '../delivery/outbox.ts';
import type { Events } from '../events/events.ts';
import type { Models } from '../models/models.ts';
import type { Overrides } from '../overrides/overrides.ts';
import type { Runs } from '../runs/runs.ts';
import type { Call, Run } from '../runs/types.ts';

/** The parts of Countersign that its own tools work with. */
export interface Office {
  config: Config;
  overrides: Overrides;
  store: Store;
  agents: Agents;
  skills: FileCollection<Skill>;
  workflows: FileCollection<Workflow>;
  flows: Flows;
  policy: { current: Policy };
  models: Models;
  runs: Runs;
  approvals: Approvals;
  audit: Audit;
  events: Events;
  outbox: Outbox;
  masker: Masker;
  log: Log;
}

/** Those parts, and the call in hand. */
export interface Desk extends Office {
  run: Run;
  call: Call;
  requestContext: RequestContext;
}

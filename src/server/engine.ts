/** The composition root: the one place that builds the parts and hands them to each other. */

import { setTimeout as sleep } from 'node:timers/promises';
import type { AccountConfig } from '../config/channels.ts';
import type { Config } from '../config/config.ts';
import type { Account } from '../core/accounts/account.ts';
import { channelState } from '../core/accounts/state.ts';
import { createAccount } from '../core/accounts/supervisor.ts';
import { Agents } from '../core/agents/agents.ts';
import { Approvals } from '../core/approvals/approvals.ts';
import { processDueApprovals } from '../core/approvals/deadlines.ts';
import { Votes } from '../core/approvals/votes.ts';
import { OutboxDispatcher } from '../core/delivery/dispatcher.ts';
import { Outbox } from '../core/delivery/outbox.ts';
import { PresenceUpdater } from '../core/delivery/presence.ts';
import { Reactions } from '../core/delivery/reactions.ts';
import { Models } from '../core/models/models.ts';
import { PlatformGroups } from '../core/people/platform-groups.ts';
import { PolicyEvaluator } from '../core/policy/evaluator.ts';
import { pausedBy } from '../core/policy/gate-state.ts';
import { LivePolicy } from '../core/policy/live.ts';
import { SINGLE_PROCESS } from '../core/replicas/coordinator.ts';
import { Driver } from '../core/runs/driver.ts';
import { Executor } from '../core/runs/executor.ts';
import { ModelStep } from '../core/runs/model-step.ts';
import { type RunChanged, Runs } from '../core/runs/runs.ts';
import { stopOverdue } from '../core/runs/stop.ts';
import { danglingNames } from '../features/agents/warnings.ts';
import { Connections } from '../features/connections/connections.ts';
import { Inbox } from '../features/inbox/inbox.ts';
import { Observers } from '../features/plugins/observers.ts';
import { idleRules } from '../features/policy/warnings.ts';
import { fireDue } from '../features/schedules/fire.ts';
import { openSkills } from '../features/skills/skills.ts';
import { FlowStep } from '../features/workflows/flow-step.ts';
import { Flows } from '../features/workflows/flows.ts';
import { openWorkflows } from '../features/workflows/library.ts';
import { asUserError } from '../lib/errors.ts';
import type { Log } from '../lib/log.ts';
import { lockForServer } from '../store/server-lock.ts';
import { announceConfig, announceFiles, announceReload } from './config/announce.ts';
import { ConfigReloader } from './config/reload.ts';
import type { Installation } from './installation.ts';
import { ProcessHealth } from './operations/health.ts';
import { PeriodicJobs, TICK_MS } from './periodic-jobs.ts';
import { forgetOld, prune } from './retention.ts';

const PRUNE_EVERY_MS = 3_600_000;
const TOOL_GRACE_MS = 8000;
export const DELIVERY_GRACE_MS = 2000;

export type Engine = Awaited<ReturnType<typeof assemble>>;

/** Nothing moves yet: an account's work waits until it has started, and the periodic jobs until `startJobs`. */
export async function assemble(installation: Installation, log: Log, accountConfigs: AccountConfig[]) {
  const { config, clock, store, masker } = installation;
  const policy = new LivePolicy(config);
  const agents = new Agents(config, masker);
  const skills = openSkills(config);
  const workflows = openWorkflows(config);
  const collections = [agents.files, skills, workflows];
  const models = await Models.create(config, clock);
  const accounts = new Map<string, Account>();
  for (const account of accountConfigs) {
    accounts.set(
      account.id,
      await createAccount(account, { ...installation, log, state: channelState(store.db, account.id) }),
    );
  }

  const replica = config.database
    ? new (await import('../core/replicas/replica.ts')).Replica(store, config.database, log)
    : undefined;
  const coordinator = replica ?? SINGLE_PROCESS;
  const base = { ...installation, coordinator, log, models, accounts, policy, agents, skills, workflows };
  const dispatcher: OutboxDispatcher = new OutboxDispatcher({
    ...base,
    onUndeliverable: (...args) => approvals.onUndeliverable(...args),
  });
  const outbox = new Outbox((lane) => dispatcher.worker.wake(lane));
  const reactions = new Reactions(base);
  const presence = new PresenceUpdater(base);
  const observers = new Observers(config.registry, log);
  installation.audit.subscribe((entry) => observers.audited(entry));
  const runChanged: RunChanged = (run) => {
    driver.runChanged(run);
    reactions.runChanged(run.id);
    presence.sessionChanged(run.root);
    observers.notify('run', { run: run.id, session: run.root, status: run.status });
  };
  const runs = new Runs(installation.events, coordinator, runChanged);
  const toolbelt = await Connections.load(base);
  const evaluator = new PolicyEvaluator(config, agents, policy, () => [
    ...config.registry.tools.all,
    ...toolbelt.tools(),
  ]);
  const approvals = new Approvals({ ...base, runs, outbox });
  const machinery = { ...base, outbox, drafts: dispatcher.drafts, reactions, runs, evaluator, approvals };
  const parts = { ...machinery, flows: new Flows(machinery) };
  const flowStep = new FlowStep(parts);
  const executor = new Executor(parts);
  const driver: Driver = new Driver({ ...parts, executor, flowStep, modelStep: new ModelStep(parts) });
  const votes = new Votes(parts);
  const groups = new PlatformGroups(base);

  async function followFiles(): Promise<void> {
    if (policy.refresh()) await announceReload(parts);
    for (const files of collections) {
      const known = [...files.problems.values()];
      if (!files.refresh()) continue;
      await announceFiles(parts, files, known);
      for (const warning of danglingNames(base)) log.warn(warning);
    }
  }

  function afterReload(): void {
    installation.overrides.apply();
    agents.files.reload();
  }

  async function tidy(): Promise<number> {
    const { retention } = config;
    await prune(store.db);
    if (retention && (await store.transaction((tx) => forgetOld(tx.db, retention)))) return 0;
    return Math.max(TICK_MS, Math.min(PRUNE_EVERY_MS, retention ?? Infinity));
  }

  const jobs = new PeriodicJobs(clock, log);
  jobs.add('approvals', () => processDueApprovals(parts));
  jobs.add('schedules', () => fireDue(parts));
  jobs.add('flows', () => flowStep.wakeDue());
  jobs.add('deadlines', () => stopOverdue(parts));
  jobs.add('files', followFiles);
  jobs.add('groups', () => groups.refresh());
  jobs.add('runs', () => driver.sweep());
  jobs.add('outbox', () => dispatcher.sweep(['pending']));
  jobs.addPaced('retention', tidy);

  /** Takes up the stored work of the accounts that have started. */
  const resume = () => Promise.all([driver.sweep(), dispatcher.sweep(['draft', 'pending']), reactions.recover()]);
  let unlock: (() => unknown) | undefined;

  return {
    ...parts,
    executor,
    votes,
    groups,
    toolbelt,
    health: new ProcessHealth(base),
    inbox: new Inbox({ ...parts, executor, votes }),
    warnings: (): string[] => [
      ...idleRules(config, policy.current),
      ...collections.flatMap((files) => [...files.problems.values()]),
      ...danglingNames(base),
      ...base.overrides.unreadable.map((key) => `The setting ${key} was stored under another key. Set it again.`),
    ],
    resume,
    /** Makes this process one that does the work. False when another has the SQLite file, which only one can. */
    async claimWork(timeoutMs: number): Promise<boolean> {
      if (!replica) {
        unlock = await lockForServer(config.dataDir, timeoutMs);
        return unlock !== undefined;
      }
      await replica.join(installation.sealer.fingerprint, {
        onRun: runChanged,
        onWake: (wakeMessage) =>
          wakeMessage.lane === 'reactions'
            ? reactions.runChanged(wakeMessage.run)
            : { runs: driver, outbox: dispatcher }[wakeMessage.lane].worker.wake(wakeMessage.key),
        catchUp: (db) => base.overrides.refresh(db),
        onVacancy: resume,
        onReplaced() {
          log.error('The other replicas took this one for dead, and have its work now. It ends, to be started again');
          executor.abortSideEffects();
          process.exit(1);
        },
      });
      unlock = () => replica.leave();
      jobs.add('pause', async () => (await pausedBy(store.db)) && executor.abortSideEffects());
      jobs.add('overrides', () => base.overrides.refresh(store.db));
      // A nudge is lost if its conversation changes hands at that moment.
      jobs.addPaced('reactions', () => reactions.recover().then(() => 10 * TICK_MS));
      return true;
    },
    /** Lets others have the work. It comes last, when nothing is being sent or listened to any more. */
    releaseWork: async () => unlock?.(),
    /** From now on, edits to the config file apply. */
    followConfig(read: () => Config): void {
      const live = new ConfigReloader(base, read);
      let isDue = false;
      jobs.add('config', async () => {
        isDue ||= live.changed();
        if (!isDue) return;
        // A platform that can't be asked for a name makes this throw, and then it is tried again.
        const outcome = await live.reload(afterReload).catch(asUserError);
        isDue = false;
        await announceConfig(parts, outcome);
      });
    },
    startJobs: () => jobs.start(),
    async close(): Promise<void> {
      await jobs.close();
      await driver.close(TOOL_GRACE_MS);
      await toolbelt.close();
      await Promise.race([
        Promise.all([dispatcher.worker.close(), reactions.worker.close(), presence.worker.close()]),
        sleep(DELIVERY_GRACE_MS, undefined, { ref: false }),
      ]);
    },
  };
}

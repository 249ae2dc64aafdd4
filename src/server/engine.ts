/** The composition root: the one place that builds the parts and hands them to each other. */

import type { AccountConfig } from '../config/channels.ts';
import type { Config } from '../config/config.ts';
import type { Account } from '../core/accounts/account.ts';
import { channelState } from '../core/accounts/state.ts';
import { createAccount } from '../core/accounts/supervisor.ts';
import { Agents } from '../core/agents/agents.ts';
import { Approvals } from '../core/approvals/approvals.ts';
import { processDueApprovals } from '../core/approvals/deadlines.ts';
import { recountOnChange } from '../core/approvals/recount.ts';
import { Votes } from '../core/approvals/votes.ts';
import { OutageAlerts } from '../core/delivery/alerts.ts';
import { OutboxDispatcher } from '../core/delivery/dispatcher.ts';
import { Outbox } from '../core/delivery/outbox.ts';
import { PresenceUpdater } from '../core/delivery/presence.ts';
import { Reactions } from '../core/delivery/reactions.ts';
import { Embedder } from '../core/embeddings/embedder.ts';
import { Models } from '../core/models/models.ts';
import { isSecretSetting } from '../core/overrides/settings.ts';
import { learnNames } from '../core/people/name-lookups.ts';
import { PlatformGroups } from '../core/people/platform-groups.ts';
import { PolicyEvaluator } from '../core/policy/evaluator.ts';
import { pausedBy } from '../core/policy/gate-state.ts';
import { LivePolicy } from '../core/policy/live.ts';
import { expireQuestions } from '../core/questions/questions.ts';
import { SINGLE_PROCESS } from '../core/replicas/coordinator.ts';
import { Admission } from '../core/runs/admission.ts';
import { Driver } from '../core/runs/driver.ts';
import { Executor } from '../core/runs/executor.ts';
import { ModelStep } from '../core/runs/model-step.ts';
import { reviewRestoredWork } from '../core/runs/restored.ts';
import { type RunChanged, Runs } from '../core/runs/runs.ts';
import { stopOverdue, stopRun } from '../core/runs/stop.ts';
import { createMediaQueue } from '../core/sessions/media.ts';
import { bindTool } from '../core/tools/tool.ts';
import { followTrail } from '../features/actions/indexer.ts';
import { followEdits } from '../features/agents/renames.ts';
import { Attachments } from '../features/attachments/attachments.ts';
import { bindCommand } from '../features/commands/command.ts';
import { Connections } from '../features/connections/connections.ts';
import { Inbox } from '../features/inbox/inbox.ts';
import { MeaningSearch } from '../features/memory/by-meaning.ts';
import { MemoryIndexer } from '../features/memory/indexer.ts';
import { agentMemory } from '../features/memory/prompting.ts';
import { QuietThreads } from '../features/memory/quiet-threads.ts';
import { RequestMover } from '../features/plugins/acting/advance.ts';
import { Callbacks } from '../features/plugins/acting/callbacks.ts';
import { stepPluginFlow } from '../features/plugins/acting/flow-step.ts';
import { markRestoredRequests } from '../features/plugins/acting/requests.ts';
import { Observers } from '../features/plugins/observers.ts';
import { sweepCheckouts } from '../features/repos/sweep.ts';
import { fireDue } from '../features/schedules/fire.ts';
import { markDueSchedules } from '../features/schedules/schedules.ts';
import { openSkills } from '../features/skills/skills.ts';
import { PassageSearch } from '../features/tools/search/passages.ts';
import { markWaitingEvents } from '../features/triggers/threads.ts';
import { advanceThreads } from '../features/triggers/turns.ts';
import { FlowStep } from '../features/workflows/flow-step.ts';
import { Flows } from '../features/workflows/flows.ts';
import { openWorkflows } from '../features/workflows/library.ts';
import { waitAtMost } from '../lib/abort.ts';
import type { Log } from '../lib/log.ts';
import { SYSTEM } from '../store/audit/audit.ts';
import { DueRows } from '../store/due-rows.ts';
import { lockForServer } from '../store/server-lock.ts';
import { builtInPromptSections } from './built-in/prompt-sections.ts';
import { ConfigWatcher } from './config/watcher.ts';
import type { Installation } from './installation.ts';
import { ProcessHealth } from './operations/health.ts';
import { PeriodicJobs, TICK_MS } from './periodic-jobs.ts';
import { applyRetention } from './retention.ts';
import { stopWorkOfRemovedTokens } from './tokens.ts';

const TOOL_GRACE_MS = 8000;
export const DELIVERY_GRACE_MS = 2000;

export type Engine = Awaited<ReturnType<typeof assemble>>;

/** Nothing moves yet: an account's work waits until it has started, and the periodic jobs until `startJobs`. */
export async function assemble(installation: Installation, log: Log, accountConfigs: AccountConfig[]) {
  const { config, registry, clock, store, audit, events, masker, overrides } = installation;
  const policy = new LivePolicy(config, clock);
  const agents = new Agents(config, masker);
  const skills = openSkills(config.current);
  const workflows = openWorkflows(config.current);
  const models = await Models.create(config, registry.modelProviders, clock);
  const accounts = new Map<string, Account>();
  for (const account of accountConfigs) {
    const state = channelState(store.db, account.id);
    accounts.set(
      account.id,
      await createAccount(account, { config, commands: registry.commands.all, store, state, masker, log }),
    );
  }
  const { database } = config.current;
  const replica = database
    ? new (await import('../core/replicas/replica.ts')).Replica(store, database, log)
    : undefined;
  const coordinator = replica ?? SINGLE_PROCESS;

  const dispatcher: OutboxDispatcher = new OutboxDispatcher({
    coordinator,
    store,
    clock,
    accounts,
    masker,
    log,
    onUndeliverable: (...args) => approvals.onUndeliverable(...args),
    onRecovered: () => void reactions.recover().catch((err) => log.warn({ err }, 'Reactions could not be caught up')),
  });
  const { drafts, outages } = dispatcher;
  const outbox = new Outbox((lane) => dispatcher.worker.wake(lane));
  const reactions = new Reactions({ coordinator, store, accounts, clock, log });
  const presence = new PresenceUpdater({ store, accounts, masker, clock, log });
  registry.host = async () => installation;
  const observers = new Observers(registry.observers, log);
  audit.subscribe((entry) => observers.audited(entry));

  const runChanged: RunChanged = (run) => {
    driver.runChanged(run);
    reactions.runChanged(run.id);
    presence.sessionChanged(run.root);
    observers.notify('run', { run: run.id, session: run.root, status: run.status });
  };
  const runs = new Runs(events, coordinator, runChanged);
  const approvals = new Approvals({ config, accounts, runs, audit, events, outbox, masker });
  const flows = new Flows({ runs, approvals, audit, events, outbox, drafts, masker });
  const stopDeps = { runs, approvals, flows, audit, events, outbox, drafts, masker };
  const connections = await Connections.load({
    ...{ config, store, clock, accounts, runs, approvals, audit, events, outbox, masker, log },
    sealer: installation.sealer,
  });
  const evaluator: PolicyEvaluator = new PolicyEvaluator(
    config,
    agents,
    policy,
    (person) => [...tools, ...connections.tools(person)],
    (db, person) => connections.refresh(db, person),
  );
  const attachments = new Attachments({ config, speechProviders: registry.speechProviders, masker });
  const mediaInFlight = createMediaQueue();
  const embedder = new Embedder({ config, clock, masker, log });
  const indexer = new MemoryIndexer({ store, embedder, coordinator, log });
  const meaningSearch = new MeaningSearch({ store, embedder, indexer });
  const quietThreads = new QuietThreads({ config, store, agents, models, evaluator, runs, masker, log });
  const toolDeps = {
    meaningSearch,
    passageSearch: new PassageSearch({ store, embedder, log }),
    connections,
    evaluator,
    attachments,
    mediaInFlight,
    background: {
      progressOf: (call: number) => executor.progressOf(call),
      stopOnRequest: (call: number) => executor.detached.stopOnRequest(call),
    },
    config,
    store,
    policy,
    agents,
    overrides,
    models,
    skills,
    workflows,
    flows,
    runs,
    approvals,
    audit,
    events,
    outbox,
    masker,
    log,
  };
  const tools = registry.tools.all.map((tool) => bindTool(tool, toolDeps));
  const { guards } = registry;
  const admission = new Admission({ config, store, policy, evaluator, guards, approvals, audit });
  const executor: Executor = new Executor({
    coordinator,
    runs,
    reactions,
    config,
    store,
    accounts,
    policy,
    evaluator,
    admission,
    guards,
    approvals,
    audit,
    events,
    outbox,
    masker,
    log,
  });
  const promptSections = builtInPromptSections(toolDeps);
  const modelStep = new ModelStep({
    config,
    store,
    agents,
    models,
    evaluator,
    promptSections,
    mediaInFlight,
    runs,
    events,
    outbox,
    drafts,
    reactions,
    masker,
    log,
  });
  const flowStep = new FlowStep({
    config,
    store,
    agents,
    evaluator,
    runs,
    flows,
    stepWithoutPlan: (tx, run, flow) => stepPluginFlow(tx, { registry, flows, masker, log }, run, flow),
  });
  const driver: Driver = new Driver({
    config,
    store,
    agents,
    accounts,
    memory: agentMemory(store, meaningSearch),
    attachments,
    evaluator,
    coordinator,
    runs,
    executor,
    modelStep,
    flowStep,
    mediaInFlight,
    stopRun: (tx, run) => stopRun(tx, stopDeps, run, SYSTEM, 'faulty'),
    outbox,
    reactions,
    masker,
    clock,
    log,
  });
  const votes = new Votes({ config, store, approvals, evaluator, executor, overrides, audit, masker });
  const groups = new PlatformGroups({ config, store, accounts, policy, log });
  const commandDeps = {
    connections,
    config,
    store,
    policy,
    agents,
    overrides,
    models,
    workflows,
    flows,
    evaluator,
    executor,
    runs,
    approvals,
    audit,
    events,
    outbox,
    drafts,
    masker,
    log,
  };
  const commands = registry.commands.all.map((command) => bindCommand(command, commandDeps));
  const inbox = new Inbox({
    registry,
    connections,
    config,
    store,
    policy,
    agents,
    overrides,
    commands,
    runs,
    approvals,
    votes,
    flows,
    audit,
    events,
    outbox,
    outages,
    drafts,
    masker,
    log,
  });

  const followAgents = followEdits({ config, store, agents, overrides, audit });
  const watcher = new ConfigWatcher({
    followAgents,
    connections,
    config,
    store,
    accounts,
    policy,
    agents,
    skills,
    workflows,
    tools,
    audit,
    outbox,
    masker,
    log,
  });
  const jobs = new PeriodicJobs(clock, log);
  const dueRows = new DueRows(store, log);
  jobs.add('approvals', () => processDueApprovals({ config, store, dueRows, approvals, audit }));
  jobs.add('schedules', () =>
    fireDue({ config, store, dueRows, accounts, evaluator, workflows, runs, approvals, audit, outbox, masker }),
  );
  jobs.add('questions', () => expireQuestions({ store, dueRows, runs, audit, events, outbox, masker }));
  jobs.add('connections', () => connections.tick());
  jobs.add('triggers', () =>
    advanceThreads({ config, store, dueRows, accounts, policy, agents, runs, audit, outbox, log }),
  );
  jobs.add('flows', () => flowStep.wakeDue(dueRows));
  jobs.add('deadlines', () => stopOverdue({ ...stopDeps, store, dueRows }));
  jobs.add('votes', recountOnChange({ config, policy, store, dueRows, votes }));
  jobs.add('tokens', stopWorkOfRemovedTokens({ ...stopDeps, config, store }));
  jobs.add('files', () => watcher.reloadChangedFiles());
  jobs.add('groups', () => groups.refresh());
  jobs.add('runs', () => driver.sweep());
  jobs.add('progress', () => executor.showProgress());
  jobs.add('outbox', () => dispatcher.sweep(['pending']));
  const alerts = new OutageAlerts({ config, store, accounts, outbox });
  jobs.add('alerts', () => alerts.check());
  jobs.addPaced('retention', () => applyRetention(store, config.current));
  jobs.addPaced('checkouts', () => sweepCheckouts({ config, store, audit, log }));
  jobs.addPaced('actions', () => followTrail(store));
  jobs.addPaced('embeddings', () => indexer.step());
  jobs.addPaced('quiet threads', () => quietThreads.step());
  jobs.add('names', learnNames({ config, store, accounts }));

  /** Takes up the stored work of the accounts that have started. */
  const resume = () => Promise.all([driver.sweep(), dispatcher.sweep(['draft', 'pending']), reactions.recover()]);
  async function prepareWork(): Promise<void> {
    await store.transaction((tx) =>
      reviewRestoredWork(tx, {
        approvals,
        audit,
        outbox,
        masker,
        async markDueSchedules(db, madeAt) {
          for (const mark of [markDueSchedules, markWaitingEvents, markRestoredRequests]) await mark(db, madeAt);
        },
      }),
    );
    await followAgents();
  }
  const callbacks = new Callbacks({ registry, store, audit, outbox, masker, log });
  let unlock: (() => unknown) | undefined;

  return {
    ...installation,
    log,
    coordinator,
    accounts,
    policy,
    agents,
    skills,
    workflows,
    models,
    embedder,
    outbox,
    drafts,
    reactions,
    runs,
    approvals,
    flows,
    connections,
    evaluator,
    admission,
    executor,
    votes,
    groups,
    inbox,
    health: new ProcessHealth({ store, audit, log }),
    warnings: (): string[] => [
      ...watcher.warnings(),
      ...(embedder.problem ? [`models.embedding fails, so searches go by words alone: ${embedder.problem}`] : []),
      ...overrides.unreadable.map((key) => `The setting ${key} was stored under another key. Set it again.`),
    ],
    policyWarnings: () => watcher.policyWarnings(),
    unapplied: () => watcher.unapplied(),
    resume,
    /** Makes this process one that does the work. False when another has the SQLite file, which only one can. */
    async claimWork(timeoutMs: number): Promise<boolean> {
      if (!replica) {
        unlock = await lockForServer(config.current.dataDir, timeoutMs);
        if (unlock) await prepareWork();
        return unlock !== undefined;
      }
      await replica.join(installation.sealer.fingerprint, {
        onRun: runChanged,
        onWake: (wakeMessage) =>
          wakeMessage.lane === 'reactions'
            ? reactions.runChanged(wakeMessage.run)
            : { runs: driver, outbox: dispatcher }[wakeMessage.lane].worker.wake(wakeMessage.key),
        catchUp: (db) => overrides.refresh(db),
        onVacancy: resume,
        onReplaced() {
          log.error('The other replicas took this one for dead, and have its work now. It ends, to be started again');
          executor.close();
          process.exit(1);
        },
      });
      unlock = () => replica.leave();
      await prepareWork();
      jobs.add('pause', async () => (await pausedBy(store.db)) && executor.abortSideEffects());
      jobs.add('overrides', () => overrides.refresh(store.db));
      // A wake message is lost if its conversation changes hands at that moment.
      jobs.addPaced('reactions', () => reactions.recover().then(() => 10 * TICK_MS));
      return true;
    },
    /** Lets others have the work. It comes last, when nothing is being sent or listened to any more. */
    releaseWork: async () => unlock?.(),
    /** From now on, edits to the config file apply. */
    followConfig: (read: () => Config): void =>
      jobs.add(
        'config',
        watcher.configJob(read, () => Object.keys(overrides.all('setting')).filter(isSecretSetting)),
      ),
    /** Only a server does this, since a plugin's handlers may count on its services. */
    followPlugins(): void {
      const requests = new RequestMover({
        ...stopDeps,
        registry,
        config,
        store,
        dueRows,
        accounts,
        policy,
        agents,
        log,
      });
      jobs.addPaced('plugin requests', () => requests.advance());
      if (registry.plugins.length > 0) jobs.add('plugin callbacks', () => callbacks.startDue());
    },
    startJobs: () => jobs.start(),
    async close(): Promise<void> {
      embedder.close();
      quietThreads.close();
      await Promise.all([jobs.close().then(() => callbacks.close()), driver.close(TOOL_GRACE_MS)]);
      await connections.close();
      await waitAtMost(
        DELIVERY_GRACE_MS,
        Promise.all([outages, dispatcher.worker, reactions.worker, presence.worker].map((worker) => worker.close())),
      );
    },
  };
}

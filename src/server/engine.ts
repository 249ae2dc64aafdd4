/** The composition root: the one place that builds the parts and hands them to each other. */

import type { AccountConfig } from '../config/channels.ts';
import type { Config } from '../config/config.ts';
import type { Account } from '../core/accounts/account.ts';
import { createAccount } from '../core/accounts/supervisor.ts';
import { Agents } from '../core/agents/agents.ts';
import { Approvals } from '../core/approvals/approvals.ts';
import { approvalDeadlines } from '../core/approvals/deadlines.ts';
import { recountOnChange } from '../core/approvals/recount.ts';
import { Votes } from '../core/approvals/votes.ts';
import { OutageAlerts } from '../core/delivery/alerts.ts';
import { OutboxDispatcher } from '../core/delivery/dispatcher.ts';
import { Outbox } from '../core/delivery/outbox.ts';
import { PresenceUpdater } from '../core/delivery/presence.ts';
import { Reactions } from '../core/delivery/reactions.ts';
import { Embedder } from '../core/embeddings/embedder.ts';
import { defineTimed } from '../core/jobs/timed.ts';
import { Models } from '../core/models/models.ts';
import { isSecretSetting } from '../core/overrides/settings.ts';
import { learnNames } from '../core/people/name-lookups.ts';
import { PlatformGroups } from '../core/people/platform-groups.ts';
import { PolicyEvaluator } from '../core/policy/evaluator.ts';
import { pausedBy } from '../core/policy/gate-state.ts';
import { LivePolicy } from '../core/policy/live.ts';
import { questionExpiries } from '../core/questions/questions.ts';
import { Admission } from '../core/runs/admission.ts';
import { Driver } from '../core/runs/driver.ts';
import { Executor } from '../core/runs/executor.ts';
import { ModelStep } from '../core/runs/model-step.ts';
import { reviewRestoredWork } from '../core/runs/restored.ts';
import { Runs } from '../core/runs/runs.ts';
import { heldCalls, runDeadlines, stopRun } from '../core/runs/stop.ts';
import type { RunChange } from '../core/runs/types.ts';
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
import { scheduleTimers } from '../features/schedules/fire.ts';
import { markDueSchedules } from '../features/schedules/schedules.ts';
import { openSkills } from '../features/skills/skills.ts';
import { PassageSearch } from '../features/tools/search/passages.ts';
import { markWaitingEvents } from '../features/triggers/threads.ts';
import { threadTimers } from '../features/triggers/turns.ts';
import { FlowStep, flowTimers } from '../features/workflows/flow-step.ts';
import { Flows } from '../features/workflows/flows.ts';
import { openWorkflows } from '../features/workflows/library.ts';
import { waitAtMost } from '../lib/abort.ts';
import { FairQueue } from '../lib/fair-queue.ts';
import type { Log } from '../lib/log.ts';
import { SYSTEM } from '../store/audit/audit.ts';
import { builtInPromptSections } from './built-in/prompt-sections.ts';
import { ConfigWatcher } from './config/watcher.ts';
import type { Installation } from './installation.ts';
import { ProcessHealth } from './operations/health.ts';
import { PeriodicJobs } from './periodic-jobs.ts';
import { applyRetention } from './retention.ts';
import { shareWork } from './sharing.ts';
import { stopWorkOfRemovedTokens } from './tokens.ts';
import { startTracing } from './tracing/start.ts';

const UNCLAIMED_MS = 1000;
const INDEX_WITHIN_MS = 5000;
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
  const periodic = new PeriodicJobs(clock, log);
  const slots = new FairQueue(() => config.current.limits.concurrentRuns);
  const sharing = await shareWork(installation, { slots, log, onSharedChange: () => periodic.changed() });
  const { coordinator, jobs } = sharing;
  const accounts = new Map<string, Account>();
  const accountDeps = { config, commands: registry.commands.all, store, coordinator, masker, log };
  for (const account of accountConfigs) accounts.set(account.id, await createAccount(account, accountDeps));

  const dispatcher: OutboxDispatcher = new OutboxDispatcher({
    coordinator,
    jobs,
    store,
    clock,
    accounts,
    masker,
    log,
    onUndeliverable: (...args) => approvals.onUndeliverable(...args),
    onRecovered: () => void reactions.recover().catch((err) => log.warn({ err }, 'Reactions could not be caught up')),
  });
  const { drafts, outages } = dispatcher;
  const outbox = new Outbox();
  const reactions = new Reactions({ coordinator, jobs, store, accounts, clock, log });
  const presence = new PresenceUpdater({ store, accounts, masker, clock, log });
  registry.host = async () => installation;
  const observers = new Observers(registry.observers, log);
  audit.subscribe((entry) => observers.audited(entry));
  const tracing = await startTracing(installation, { accounts: accountConfigs, agents, models, log });

  const showState = (run: RunChange) => {
    reactions.runChanged(run.id);
    presence.runChanged(run);
  };
  const runs = new Runs(events, (run) => {
    driver.runChanged(run);
    // Whichever replica takes its job shows its state. Only a run that finds none free gets its reaction from here.
    const isOffered = (run.status === 'queued' || run.status === 'running') && !coordinator.holds(run.root);
    if (isOffered) setTimeout(() => reactions.runChanged(run.id), UNCLAIMED_MS).unref();
    else {
      reactions.follow(run);
      presence.runChanged(run);
    }
    tracing?.runChanged(run);
    observers.notify('run', { run: run.id, session: run.root, status: run.status });
  });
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
    jobs,
    slots,
    onAttended: showState,
    masker,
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
  defineTimed(jobs, store, approvalDeadlines({ config, approvals, audit }));
  defineTimed(
    jobs,
    store,
    scheduleTimers({ config, accounts, evaluator, workflows, runs, approvals, audit, outbox, masker }),
  );
  defineTimed(jobs, store, questionExpiries({ runs, audit, events, outbox, masker }));
  defineTimed(jobs, store, connections.signInTimers);
  defineTimed(jobs, store, threadTimers({ config, store, accounts, policy, agents, runs, audit, outbox, log }));
  defineTimed(jobs, store, flowTimers(runs));
  defineTimed(jobs, store, runDeadlines(stopDeps));
  defineTimed(jobs, store, heldCalls(stopDeps));

  let snapshots: unknown[] = [];
  periodic.add('snapshots', async () => {
    const present = [config.current, policy.current];
    if (present.some((snapshot, index) => snapshot !== snapshots[index])) periodic.changed();
    snapshots = present;
  });
  periodic.add('jobs', () => jobs.tick());
  periodic.add('clients', async () => connections.closeIdleClients());
  periodic.add('tokens', stopWorkOfRemovedTokens({ ...stopDeps, config, store }));
  periodic.add('files', () => watcher.reloadChangedFiles());
  periodic.add('groups', () => groups.refresh());
  periodic.add('progress', () => executor.showProgress());
  const alerts = new OutageAlerts({ config, store, accounts, outbox });
  periodic.add('alerts', () => alerts.check());
  periodic.add('names', learnNames({ config, store, accounts }));
  periodic.addAfterChange('votes', recountOnChange({ config, policy, store, jobs, votes }));
  periodic.addAfterChange('connections', () => connections.followAccounts());
  periodic.addAfterChange('embeddings', () => indexer.step());
  periodic.addAfterChange('quiet threads', () => quietThreads.step());
  if (store.isShared)
    periodic.addAfterChange('pause', async () => {
      // A transaction also catches up with the settings.
      if (await store.transactionFor([], ({ db }) => pausedBy(db))) executor.abortSideEffects();
    });
  periodic.addPaced('retention', () => applyRetention(store, config.current));
  periodic.addPaced('checkouts', () => sweepCheckouts({ config, store, audit, log }));
  periodic.addPaced('actions', () => followTrail(store));
  audit.subscribe(() => periodic.runWithin('actions', INDEX_WITHIN_MS));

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
    /** Takes up the stored work of the accounts that have started. */
    resume: () => jobs.resume(),
    /** Makes this process one that does the work. False when another has the SQLite file, which only one can. */
    async claimWork(timeoutMs: number): Promise<boolean> {
      const isClaimed = await sharing.claim(timeoutMs, () => executor.close());
      if (isClaimed) await prepareWork();
      return isClaimed;
    },
    /** Lets others have the work. It comes last, when nothing is being sent or listened to any more. */
    releaseWork: sharing.release,
    /** From now on, edits to the config file apply. */
    followConfig: (read: () => Config): void =>
      periodic.add(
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
        accounts,
        policy,
        agents,
        log,
      });
      periodic.addAfterChange('plugin requests', () => requests.advance());
      if (registry.plugins.length === 0) return;
      defineTimed(jobs, store, callbacks.clickTimers);
      periodic.addAfterChange('plugin jobs', () => callbacks.startDueJobs());
    },
    startJobs: () => periodic.start(),
    async close(): Promise<void> {
      embedder.close();
      quietThreads.close();
      jobs.stop();
      await Promise.all([periodic.close().then(() => callbacks.close()), driver.close(TOOL_GRACE_MS)]);
      await connections.close();
      const workers = [outages, reactions.worker, presence.worker];
      await waitAtMost(DELIVERY_GRACE_MS, Promise.all([jobs.drain(), ...workers.map((worker) => worker.close())]));
      await Promise.all([jobs.close(), tracing?.close()]);
    },
  };
}

/** Work from a terminal. It is stored like any other, and done by the server, or by this process while none runs. */

import { setTimeout as sleep } from 'node:timers/promises';
import type { Account } from '../../core/accounts/account.ts';
import { pickAgent } from '../../core/agents/agents.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import type { NewRun } from '../../core/runs/runs.ts';
import { stopRun } from '../../core/runs/stop.ts';
import { isOver, loadRun, type Run } from '../../core/runs/types.ts';
import { openSession, sessionKey } from '../../core/sessions/sessions.ts';
import { CLI_OPERATOR } from '../../gate/roster.ts';
import { randomId } from '../../lib/ids.ts';
import { createLog } from '../../lib/log.ts';
import type { LoadedConfig } from '../../server/config/load.ts';
import { assemble, type Engine } from '../../server/engine.ts';
import { openInstallation } from '../../server/installation.ts';
import type { Origin } from '../../store/shapes/run.ts';
import { warn } from '../printable.ts';

const POLL_EVERY_MS = 50;

export async function claimWorkIfNoServer({ store, claimWork }: Engine): Promise<boolean> {
  if (store.isShared) {
    const { liveReplicas } = await import('../../core/replicas/membership.ts');
    if ((await liveReplicas(store.db)).length > 0) return false;
  }
  return claimWork(0);
}

export class Terminal {
  readonly person: string;
  private isWorking = false;

  private constructor(
    readonly engine: Engine,
    private readonly account: Account,
  ) {
    this.person = `${account.config.platform}:${CLI_OPERATOR}`;
  }

  static async use(loaded: LoadedConfig, work: (terminal: Terminal) => Promise<void>): Promise<void> {
    const installation = await openInstallation(loaded);
    const log = createLog('error', installation.masker);
    const engine = await assemble(
      installation,
      log,
      loaded.config.accounts.filter(({ definition }) => definition.serves === 'command line'),
    );
    const [account] = engine.accounts.values();
    if (!account) throw new Error('the command line has no channel');
    warn(engine.agents.files.problems.values());
    const terminal = new Terminal(engine, account);
    try {
      await work(terminal);
    } finally {
      await engine.close();
      await installation.auditCheckpoint.flush();
      await engine.releaseWork();
      await installation.store.close();
    }
  }

  /** Queues a run in a new conversation. */
  async start(agentName: string | undefined, work: Pick<NewRun, 'kind' | 'input'>): Promise<Run> {
    const { config, store, agents, runs } = this.engine;
    const { id: account, platform } = this.account.config;
    const id = CLI_OPERATOR;
    const conversation = { kind: 'direct', channel: id, thread: randomId() } as const;
    const origin: Origin = { account, platform, conversation, room: { id, isDirect: true }, sender: { id } };
    const requester = {
      account: this.account.config,
      channel: origin.room,
      person: this.person,
      roster: await loadRoster(store.db, config.current),
    };
    const agent = pickAgent(agents.availableTo(requester), agentName ?? agents.default.name).name;
    const session = sessionKey(account, conversation);
    return store.transaction(async (tx) => {
      await openSession(tx.db, { key: session, account, channel: id }, false);
      return runs.enqueue(tx, { ...work, session, agent, origin });
    });
  }

  /** Polls until the run is over or `onPoll` returns true. Ctrl-C stops the run. */
  async follow({ id }: Run, onPoll: (run: Run) => Promise<boolean>): Promise<Run> {
    const { store } = this.engine;
    const interruption = new AbortController();
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => interruption.abort());
    for (;;) {
      if (interruption.signal.aborted) await store.transaction((tx) => stopRun(tx, this.engine, { id }, this.person));
      await this.takeWorkIfNoServer();
      const run = await loadRun(store.db, id);
      if ((await onPoll(run)) || isOver(run.status)) return run;
      await sleep(POLL_EVERY_MS);
    }
  }

  private async takeWorkIfNoServer(): Promise<void> {
    if (this.isWorking) return;
    this.isWorking = await claimWorkIfNoServer(this.engine);
    if (!this.isWorking) return;
    // A server that has just stopped may have stored more.
    await this.engine.overrides.load(this.engine.store.db);
    await this.engine.connections.start();
    this.account.started = true;
    this.engine.startJobs();
    await this.engine.resume();
  }
}

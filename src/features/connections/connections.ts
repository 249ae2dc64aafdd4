import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import type { ConnectionConfig } from '../../config/connections.ts';
import type { OwnConnection } from '../../contracts/wire/connections.ts';
import type { TimedWork } from '../../core/jobs/timed.ts';
import type { Tool } from '../../core/tools/tool.ts';
import { waitAtMost } from '../../lib/abort.ts';
import { canonicalJson } from '../../lib/ids.ts';
import { EVERYTHING } from '../../store/locks.ts';
import type { Db } from '../../store/store.ts';
import { ToolChanges } from './changes.ts';
import type { Connection } from './connection.ts';
import { accountsOf, needsPeople, SHARED } from './oauth/accounts.ts';
import type { OAuthConnection } from './oauth/connection.ts';
import { viewOwnConnections } from './oauth/overview.ts';
import { findRequest } from './oauth/requests.ts';
import { SignIns } from './oauth/sign-ins.ts';
import type { SignInSteps } from './oauth/steps.ts';
import type { ConnectionView, Dependencies } from './types.ts';

/** Long enough for the greeting to report on most servers. The others carry on in the background. */
const START_WAIT_MS = 2000;
const STEP_WAIT_MS = 30_000;
const CLOSE_WAIT_MS = 5000;

const needsNewClient = (a: ConnectionConfig, b: ConnectionConfig): boolean =>
  canonicalJson([a.server, a.auth]) !== canonicalJson([b.server, b.auth]);

/** Every configured MCP server. */
export class Connections {
  readonly changes: ToolChanges;
  readonly signIns: SignIns;
  /** There from the first connection that people sign in to. */
  steps?: SignInSteps;
  /** Set once the server listens. */
  httpPort?: number;
  private readonly byId = new Map<string, Connection>();
  /** Those that were changed or removed, while their last calls finish. */
  private readonly leaving = new Set<Connection>();
  private readonly refreshes = new Set<Promise<unknown>>();
  private isStarted = false;

  private constructor(private readonly deps: Dependencies) {
    this.changes = new ToolChanges(deps);
    const inBackground = (work: Promise<unknown> | undefined) =>
      void work?.catch((err) => deps.log.error({ err }, 'A step of a sign-in failed'));
    this.signIns = new SignIns(deps, {
      listTools: (id, person) => inBackground(this.withSignIn.find((one) => one.id === id)?.listTools(person)),
      revoke: (account) => inBackground(this.steps?.revoke(account)),
    });
  }

  /** Knows the tools of the last run, and starts nothing. */
  static async load(deps: Dependencies): Promise<Connections> {
    const connections = new Connections(deps);
    await connections.followConfig();
    await connections.refresh(deps.store.db);
    return connections;
  }

  /** Adds, changes and removes connections, until they are as the config says. */
  async followConfig(): Promise<void> {
    const configured = this.deps.config.current.connections;
    for (const [id, old] of this.byId) if (!Object.hasOwn(configured, id)) this.replace(id, old);
    for (const [id, settings] of Object.entries(configured)) {
      const old = this.byId.get(id);
      if (old && !needsNewClient(old.settings.current, settings)) old.settings.current = settings;
      else this.replace(id, old, await this.create(id, settings));
    }
  }

  /** Reads what other processes may have changed about the tools that this person has. */
  async refresh(db: Db, person?: string): Promise<void> {
    if (this.byId.size === 0) return;
    await this.changes.refresh(db);
    const { withSignIn } = this;
    const accounts = withSignIn.length > 0 ? await accountsOf(db, [SHARED, person ?? SHARED]) : [];
    for (const connection of withSignIn) await connection.refresh(db, person, accounts);
  }

  readonly signInTimers: TimedWork<string> = {
    kind: 'sign-in',
    parseKey: String,
    rows: (db) =>
      db.selectFrom('connect_requests').select(['id as key', 'due_at as at', sql.val(EVERYTHING).as('scope')]),
    isReady: () => this.isStarted,
    handle: async (id, ifDue) => this.steps?.takeDue(id, ifDue),
  };

  closeIdleClients(): void {
    for (const connection of this.withSignIn) connection.closeIdleClients();
  }

  /** Follows the shared accounts that any replica has signed in or out. */
  async followAccounts(): Promise<void> {
    if (this.withSignIn.length > 0) await this.refresh(this.deps.store.db);
  }

  ownedBy(db: Db, person: string): Promise<OwnConnection[]> {
    return viewOwnConnections(db, this.deps.config.current, this.deps.sealer, person);
  }

  /** Waits until the next step of a sign-in is its person's. Any replica may be taking the present one. */
  async finishDueSteps(person: string, id: string): Promise<void> {
    for (const giveUpAt = performance.now() + STEP_WAIT_MS; performance.now() < giveUpAt; await sleep(50)) {
      const status = (await findRequest(this.deps.store.db, person, id))?.status;
      if (status !== 'wanted' && status !== 'pasted') return;
    }
  }

  /** As of the last `refresh` for that person. */
  tools(person?: string): Tool[] {
    return this.all.flatMap((connection) => connection.tools(person));
  }

  async viewFor(db: Db, person?: string): Promise<ConnectionView[]> {
    await this.refresh(db, person);
    return this.all.map((connection) => connection.viewFor(person));
  }

  states(): { id: string; connected: boolean; status: string }[] {
    return this.all
      .map((one) => one.viewFor())
      .map(({ id, state, status }) => ({ id, connected: state === 'up', status }));
  }

  /** Returns a line about each. */
  async start(): Promise<string[]> {
    this.isStarted = true;
    if (!this.steps) await this.deps.store.transaction((tx) => this.signIns.endAll(tx));
    await waitAtMost(START_WAIT_MS, Promise.all(this.all.map((connection) => connection.start())));
    await this.refresh(this.deps.store.db);
    return this.states().map(({ status }) => status);
  }

  /** Waits for each to connect or fail, however long that takes. */
  async probe(): Promise<{ ok: boolean; text: string }[]> {
    await Promise.all(this.all.map((connection) => connection.start()));
    await this.refresh(this.deps.store.db);
    return this.states().map(({ connected, status }) => ({ ok: connected, text: status }));
  }

  async close(): Promise<void> {
    this.isStarted = false;
    await Promise.all([...this.all, ...this.leaving].map((connection) => connection.close()));
    await waitAtMost(CLOSE_WAIT_MS, Promise.allSettled([this.steps?.allEnded(), ...this.refreshes]));
  }

  private get all(): Connection[] {
    return [...this.byId.values()];
  }

  private get withSignIn(): OAuthConnection[] {
    return this.all.filter((one): one is OAuthConnection => needsPeople(one.settings.current));
  }

  private async create(id: string, settings: ConnectionConfig): Promise<Connection> {
    // Imported here, so that a bot without connections never loads the SDK.
    const { createConnection, SignInSteps } = await import('./create.ts');
    const { deps, changes, signIns, refreshes } = this;
    if (needsPeople(settings))
      this.steps ??= new SignInSteps(deps, signIns, {
        challengeOf: async (wanted) => this.withSignIn.find((one) => one.id === wanted)?.challenge(),
        port: () => this.httpPort,
      });
    const connection = createConnection(id, settings, {
      ...deps,
      changes,
      signIns,
      refreshes,
      log: deps.log.child({ connection: id }),
    });
    await connection.recall();
    return connection;
  }

  private replace(id: string, old: Connection | undefined, next?: Connection): void {
    if (next) this.byId.set(id, next);
    else this.byId.delete(id);
    if (old) this.leaving.add(old);
    // Two copies of a program may well want the same port or file.
    void Promise.resolve(old?.closeWhenIdle())
      .then(() => {
        if (old) this.leaving.delete(old);
        return this.isStarted ? next?.start() : undefined;
      })
      .catch((err) => this.deps.log.error({ connection: id, err }, 'A connection could not be replaced'));
  }
}

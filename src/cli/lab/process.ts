/** A lab server in a process of its own, so that a restart is a real kill, and the chat as test people see it. */

import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { openAsBlob } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Address } from '../../contracts/channel/adapter.ts';
import {
  type ChatMessage,
  type ChatPage,
  fileProblem,
  type Profile,
  type SharedFile,
} from '../../contracts/wire/local-chat.ts';
import { hookAnswerSchema } from '../../contracts/wire/triggers.ts';
import { issueToken } from '../../core/people/sign-ins.ts';
import { dueSchedules } from '../../features/schedules/schedules.ts';
import { loadOpening } from '../../features/triggers/opening.ts';
import { SOON_MS } from '../../features/triggers/turns.ts';
import { UserError } from '../../lib/errors.ts';
import { packageFile } from '../../lib/package.ts';
import { cookieName } from '../../server/http/cookies.ts';
import { openStore } from '../../store/open.ts';
import type { Store } from '../../store/store.ts';
import { type LabSettings, labClock } from './config.ts';
import type { Attachment } from './scenario.ts';
import { loadTally, loadUsed, type Tally, type Used } from './tally.ts';

export interface LabInfo {
  port: number;
  platform: string;
  /** What each test person is offered in their DM and in the channel. */
  tools: string[];
  /** Those that take webhooks. */
  triggers: string[];
  model?: string;
  /** Why the model that it was to use can't be. */
  modelProblem?: string;
  workspace: string;
}

export class LabProcess {
  private child?: ChildProcess;
  private readonly cookies = new Map<string, string>();
  private live?: { info: LabInfo; store: Store };

  constructor(
    private settings: LabSettings,
    private readonly configFile: string | undefined,
  ) {}

  get info(): LabInfo {
    return this.running.info;
  }

  get isRunning(): boolean {
    return this.live !== undefined;
  }

  private get running() {
    if (!this.live) throw new Error('the lab is not running');
    return this.live;
  }

  async start(): Promise<void> {
    const args = [
      'qa',
      'serve',
      JSON.stringify(this.settings),
      ...(this.configFile ? ['--config', this.configFile] : []),
    ];
    const child = fork(packageFile('bin', 'countersign.js'), args, { stdio: ['ignore', 'ignore', 'pipe', 'ipc'] });
    this.child = child;
    let errors = '';
    child.stderr?.on('data', (chunk) => {
      errors = (errors + chunk).slice(-2000);
    });
    const ended = once(child, 'close').then(() =>
      Promise.reject(new UserError(`The lab did not start. ${errors.trim()}`)),
    );
    const [info] = await Promise.race([once(child, 'message'), ended]);
    this.live = { info, store: await openStore({ dataDir: join(this.settings.dir, 'data') }, labClock(this.settings)) };
  }

  async kill(): Promise<void> {
    const { child } = this;
    if (child?.kill('SIGKILL')) await once(child, 'exit');
    await this.live?.store.close();
    this.live = undefined;
  }

  /** Starts it again that much later. */
  async skip(ms: number): Promise<void> {
    await this.kill();
    this.settings = { ...this.settings, skippedMs: (this.settings.skippedMs ?? 0) + ms };
    this.cookies.clear();
    await this.start();
  }

  tally(): Promise<Tally> {
    return loadTally(this.running.store.db);
  }

  used(): Promise<Used> {
    return loadUsed(this.running.store.db);
  }

  /** Whether nothing can move any more without a person or the clock. */
  async isIdle(): Promise<boolean> {
    const { db } = this.running.store;
    const busy = db
      .selectFrom('runs')
      .select('id')
      .where((run) =>
        run('status', 'in', ['queued', 'running']).or(run('reactions', 'is not', null).and('status', '!=', 'waiting')),
      )
      .union(db.selectFrom('outbox').select('id').where('status', 'in', ['draft', 'pending']));
    // First, since a schedule that fires becomes a run, as does a trigger's event.
    const due =
      (await dueSchedules(db).select('id').executeTakeFirst()) ??
      (await db
        .selectFrom('trigger_threads')
        .select('id')
        .where('due_at', '<=', db.now() + SOON_MS)
        .executeTakeFirst());
    return !due && (await busy.executeTakeFirst()) === undefined;
  }

  async waitUntilIdle(deadline: number): Promise<boolean> {
    while (!(await this.isIdle())) {
      if (Date.now() > deadline) return false;
      await sleep(25);
    }
    return true;
  }

  async request<Answer>(name: string, path: string, body?: object): Promise<Answer> {
    const { info, store } = this.running;
    const host = `127.0.0.1:${info.port}`;
    const token = this.cookies.get(name) ?? (await issueToken(store.db, 'cookie', `${info.platform}:${name}`));
    this.cookies.set(name, token);
    const headers = { origin: `http://${host}`, cookie: `${cookieName(host)}=${token}` };
    const response = await fetch(`http://${host}${path}`, {
      headers,
      ...(body && { method: 'POST', body: body instanceof Blob ? body : JSON.stringify(body) }),
    });
    if (!response.ok) throw new UserError(`The chat answered ${response.status}: ${await response.text()}`);
    return (await response.json()) as Answer;
  }

  /** Returns the id of the message that opens the event's thread, once the bot is idle. Undefined if it has none. */
  async postWebhook(
    name: string,
    body: object,
    headers: Record<string, string>,
    deadline: number,
  ): Promise<string | undefined> {
    const { info, store } = this.running;
    const response = await fetch(`http://127.0.0.1:${info.port}/hooks/${name}`, {
      method: 'POST',
      headers: { ...headers, authorization: `Bearer ${this.settings.hooks?.token}` },
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new UserError(`The trigger answered ${response.status}: ${await response.text()}`);
    const { outcome } = hookAnswerSchema.parse(await response.json());
    if (outcome === 'filtered' || outcome === 'duplicate') return undefined;
    await this.waitUntilIdle(deadline);
    const threads = store.db.selectFrom('trigger_threads').selectAll().where('name', '=', name);
    const opening = await loadOpening(store.db, await threads.orderBy('event_at', 'desc').executeTakeFirstOrThrow());
    return opening.is === 'shown' ? opening.message.id : undefined;
  }

  chat<Answer>(name: string, route: string, body?: object): Promise<Answer> {
    return this.request(name, `/${this.info.platform}/api/${route}`, body);
  }

  /** Sends a file as the chat page does. Returns its id, for a message. */
  async upload(name: string, channel: string, file: Attachment): Promise<string> {
    const [fileName, content] =
      typeof file === 'string' ? [basename(file), await openAsBlob(file)] : [file.name, new Blob([file.text])];
    const { fileLimits } = await this.chat<Profile>(name, 'profile');
    const problem = fileProblem({ name: fileName, size: content.size }, 1, fileLimits);
    if (problem) throw new UserError(problem);
    return (await this.chat<SharedFile>(name, `files?${new URLSearchParams({ channel, name: fileName })}`, content)).id;
  }

  async messages(name: string, { channel, thread }: Address): Promise<ChatMessage[]> {
    return (
      await this.chat<ChatPage>(
        name,
        `messages?${new URLSearchParams({ channel, limit: '1000', ...(thread && { thread }) })}`,
      )
    ).messages;
  }
}

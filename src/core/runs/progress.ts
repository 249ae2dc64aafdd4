import { join } from 'node:path';
import { isChat } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { Current } from '../../lib/current.ts';
import { redact } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine, revealInvisible } from '../../lib/text.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { Progress } from '../../store/shapes/run.ts';
import type { Store } from '../../store/store.ts';
import type { Accounts } from '../accounts/account.ts';
import { outputFolder } from '../checkouts/folders.ts';
import type { Outbox } from '../delivery/outbox.ts';
import type { Reactions } from '../delivery/reactions.ts';
import type { Events } from '../events/events.ts';
import { lastLines, type OutputEnd, WINDOW_CHARACTERS } from '../output/last-lines.ts';
import { OutputFile, readEnd } from '../output/output-file.ts';
import { WatchedCommand } from '../output/watched-command.ts';
import type { StepsDone } from '../tools/tool.ts';
import { loadCall, moveCall } from './calls.ts';
import { showProgress } from './progress-message.ts';
import { mayBeSilent } from './silence.ts';
import { hasTaskList, showTasks } from './tasks.ts';
import type { Call, Run } from './types.ts';

export interface ProgressDependencies {
  config: Current<Config>;
  store: Store;
  accounts: Accounts;
  outbox: Outbox;
  events: Events;
  reactions: Pick<Reactions, 'report'>;
  masker: Masker;
}

/** A foreground command that ends sooner gets no message. */
const QUICK_MS = 4000;
const MIN_PAUSE_MS = { changed: 3000, unchanged: 10_000 };
const MAX_PAUSE_MS = 60_000;
/** The pause between two edits is this part of the time so far. */
const PAUSE_SHARE = 0.2;
const MAX_COMMAND = 300;
/** With a tool's name, it fits into the title of a task. */
const MAX_REPORT = 160;
/** With the command, these fit into one message on every platform. */
const FOR_CHAT = { lines: 10, width: 120 };
const FOR_MODEL = { lines: 50, width: 500 };

export const outputPath = (config: Config, { root, id }: Call, ordinal = 1): string =>
  join(outputFolder(config, root), `${id}${ordinal > 1 ? `-${ordinal}` : ''}.log`);

const screened = ({ config, masker }: ProgressDependencies, end: OutputEnd, most: typeof FOR_CHAT): string =>
  lastLines(end, { masker, hidden: config.current.gate.hideInOutput }, most);

function describeSteps({ progress, total }: StepsDone): string {
  const round = (count: number) => count.toLocaleString('en-US', { maximumFractionDigits: 2 });
  if (!total || total < progress || progress < 0) return `${round(progress)} done`;
  return total === 1 || total === 100
    ? `${Math.floor((100 * progress) / total)}%`
    : `${round(progress)} of ${round(total)}`;
}

/** Follows the commands of one executing call, or what its tool reports, and keeps its message or task up to date. */
export class CallProgress {
  private watched?: WatchedCommand;
  private reported?: StepsDone;
  private commands = 0;
  private startedAt: number;
  /** Set from the first attempt to show it, since that message must then be brought to its end. */
  private shownAt?: number;
  private hasNews = false;
  private hasTask = false;
  private told?: { output: string; elapsedMs: number };

  constructor(
    private readonly deps: ProgressDependencies,
    private readonly run: Run,
    private readonly call: Call,
  ) {
    this.startedAt = deps.store.db.now();
  }

  get elapsedMs(): number {
    return this.watched || this.reported ? Math.max(0, this.deps.store.db.now() - this.startedAt) : 0;
  }

  watch(command: string): WatchedCommand {
    const { config, store, masker, reactions } = this.deps;
    const { run, call } = this;
    const file = new OutputFile(outputPath(config.current, call, ++this.commands));
    const onOutput = () => {
      this.hasNews = true;
      if (!call.background) reactions.report(run.id, 'tool');
    };
    this.startedAt = store.db.now();
    this.watched = new WatchedCommand(command, call.background !== null, { file, masker, onOutput });
    return this.watched;
  }

  /** Only the latest is kept, so it may come as often as it likes. */
  report(done: StepsDone): void {
    this.reported = done;
    this.hasNews = true;
    this.deps.reactions.report(this.run.id, 'tool');
  }

  outputSoFar(): string {
    return this.watched ? screened(this.deps, this.watched.outputEnd, FOR_MODEL) : '';
  }

  async showIfDue(): Promise<void> {
    const { store, outbox } = this.deps;
    if (this.run.origin.person) await this.emitIfDue();
    if (!this.isDue()) return;
    this.shownAt = store.db.now();
    this.hasNews = false;
    const call = this.currentCall();
    await store.transactionFor(call.root, async (tx) => {
      if (!(await moveCall(tx.db, call, { status: 'executing', progress: call.progress }))) return;
      await (this.isOnTask() ? showTasks(tx, this.deps, this.run) : showProgress(tx, outbox, this.run, call));
    });
  }

  /** For a caller over HTTP, who has no message to watch. Each event is a row, so they thin out as edits do. */
  private async emitIfDue(): Promise<void> {
    const { store, events } = this.deps;
    const { run, call, elapsedMs, told } = this;
    if (told && Math.abs(elapsedMs - told.elapsedMs) < Math.min(MAX_PAUSE_MS, told.elapsedMs * PAUSE_SHARE)) return;
    const output = this.describe().shown?.lines;
    if (!output || output === told?.output) return;
    this.told = { output, elapsedMs };
    await store.transactionFor(call.root, async (tx) => {
      // None may follow the event of its end.
      if ((await loadCall(tx.db, call.id)).status !== 'executing') return;
      await events.emit(tx, run, {
        type: 'tool.call.delta',
        payload: { call: call.id, tool: call.tool, output, elapsedMs },
      });
    });
  }

  /** The call, with what its message should show now. */
  currentCall(): Call {
    const { call } = this;
    if (this.shownAt === undefined) return call;
    return {
      ...call,
      progress: toJson<Progress>({ ...(call.progress && fromJson(call.progress)), ...this.describe() }),
    };
  }

  private describe(): Progress {
    const { deps, call, watched, reported, elapsedMs } = this;
    const hide = (text: string) => redact(deps.masker.mask(text), deps.config.current.gate.hideInOutput);
    if (watched) {
      const command = clip(revealInvisible(hide(watched.command).trim()), MAX_COMMAND);
      const failure = watched.failure && clip(hide(watched.failure), MAX_COMMAND);
      return { shown: { command, lines: screened(deps, watched.outputEnd, FOR_CHAT), elapsedMs, failure } };
    }
    if (!reported) return {};
    const message = revealInvisible(oneLine(hide(reported.message?.slice(0, WINDOW_CHARACTERS) ?? '')));
    const lines = clip(describeSteps(reported) + (message && `: ${message}`), MAX_REPORT);
    return this.isOnTask() ? { onTask: lines } : { shown: { command: call.tool, lines, elapsedMs, isTool: true } };
  }

  private isOnTask(): boolean {
    // It stays where it was first shown, or that place would say "running" for ever.
    if (this.shownAt === undefined) this.hasTask = !this.watched && hasTaskList(this.deps.accounts, this.run);
    return this.hasTask;
  }

  private isDue(): boolean {
    const { store, accounts } = this.deps;
    const account = accounts.get(this.run.origin.account);
    if (!account || !isChat(account.config)) return false;
    if (!this.watched && (!this.reported || mayBeSilent(this.run))) return false;
    // A task is there already, and shows no time.
    if (this.isOnTask() && (!this.hasNews || this.shownAt === undefined)) return this.hasNews;
    // In the foreground, the reaction says enough of a command that prints nothing.
    const hasLines = this.hasNews && (!this.watched || this.watched.outputEnd.isGrowing === true);
    if (this.shownAt === undefined) return this.call.background !== null || (hasLines && this.elapsedMs >= QUICK_MS);
    const least = MIN_PAUSE_MS[this.hasNews ? 'changed' : 'unchanged'];
    const pause = Math.min(MAX_PAUSE_MS, Math.max(least, (this.shownAt - this.startedAt) * PAUSE_SHARE));
    // A clock that was set back must not freeze the message.
    return Math.abs(store.db.now() - this.shownAt) >= pause;
  }
}

/** What is known of the command of a call that a crash cut off: the end of its file, or else what was last shown. */
export async function recoverProgress(deps: ProgressDependencies, call: Call): Promise<{ call: Call; output: string }> {
  if (!call.progress) return { call, output: '' };
  const { file, shown } = fromJson(call.progress);
  const found = file ? await readEnd(file, WINDOW_CHARACTERS) : undefined;
  if (!found?.text) return { call, output: shown?.lines ?? '' };
  const end = { ...found, isGrowing: true };
  const progress = toJson<Progress>({ file, shown: shown && { ...shown, lines: screened(deps, end, FOR_CHAT) } });
  return { call: { ...call, progress }, output: `${screened(deps, end, FOR_MODEL)}\n[Its output is in ${file}]` };
}

import { join } from 'node:path';
import { isChat } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { Current } from '../../lib/current.ts';
import { redact } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, revealInvisible } from '../../lib/text.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { Progress } from '../../store/shapes/run.ts';
import type { Store } from '../../store/store.ts';
import type { Accounts } from '../accounts/account.ts';
import { outputFolder } from '../checkouts/folders.ts';
import type { Outbox } from '../delivery/outbox.ts';
import type { Reactions } from '../delivery/reactions.ts';
import { lastLines, type OutputEnd, WINDOW_CHARACTERS } from '../output/last-lines.ts';
import { OutputFile, readEnd } from '../output/output-file.ts';
import { WatchedCommand } from '../output/watched-command.ts';
import { moveCall } from './calls.ts';
import { showProgress } from './progress-message.ts';
import type { Call, Run } from './types.ts';

export interface ProgressDependencies {
  config: Current<Config>;
  store: Store;
  accounts: Accounts;
  outbox: Outbox;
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
/** With the command, these fit into one message on every platform. */
const FOR_CHAT = { lines: 10, width: 120 };
const FOR_MODEL = { lines: 50, width: 500 };

export const outputPath = (config: Config, { root, id }: Call, ordinal = 1): string =>
  join(outputFolder(config, root), `${id}${ordinal > 1 ? `-${ordinal}` : ''}.log`);

const screened = ({ config, masker }: ProgressDependencies, end: OutputEnd, most: typeof FOR_CHAT): string =>
  lastLines(end, { masker, hidden: config.current.gate.hideInOutput }, most);

/** Follows the commands of one executing call, and keeps its message up to date. */
export class CallProgress {
  private watched?: WatchedCommand;
  private commands = 0;
  private startedAt = 0;
  /** Set from the first attempt to show it, since that message must then be brought to its end. */
  private shownAt?: number;
  private hasNews = false;

  constructor(
    private readonly deps: ProgressDependencies,
    private readonly run: Run,
    private readonly call: Call,
  ) {}

  get elapsedMs(): number {
    return this.watched ? Math.max(0, this.deps.store.db.now() - this.startedAt) : 0;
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

  outputSoFar(): string {
    return this.watched ? screened(this.deps, this.watched.outputEnd, FOR_MODEL) : '';
  }

  async showIfDue(): Promise<void> {
    const { store, outbox } = this.deps;
    if (!this.isDue()) return;
    this.shownAt = store.db.now();
    this.hasNews = false;
    const call = this.currentCall();
    await store.transaction(async (tx) => {
      if (await moveCall(tx.db, call, { status: 'executing', progress: call.progress }))
        await showProgress(tx, outbox, this.run, call);
    });
  }

  /** The call, with what its message should show now. */
  currentCall(): Call {
    const { deps, call, watched } = this;
    if (!watched || this.shownAt === undefined) return call;
    const hide = (text: string) => redact(deps.masker.mask(text), deps.config.current.gate.hideInOutput);
    const shown = {
      command: clip(revealInvisible(hide(watched.command).trim()), MAX_COMMAND),
      lines: screened(deps, watched.outputEnd, FOR_CHAT),
      elapsedMs: this.elapsedMs,
      failure: watched.failure && clip(hide(watched.failure), MAX_COMMAND),
    };
    return { ...call, progress: toJson<Progress>({ ...(call.progress && fromJson(call.progress)), shown }) };
  }

  private isDue(): boolean {
    const { store, accounts } = this.deps;
    const account = accounts.get(this.run.origin.account);
    if (!this.watched || !account || !isChat(account.config)) return false;
    // In the foreground, the reaction says enough of a command that prints nothing.
    const hasLines = this.hasNews && this.watched.outputEnd.isGrowing === true;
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

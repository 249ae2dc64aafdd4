import type { AgentConfig } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';
import type { PastMessage } from '../../contracts/channel/adapter.ts';
import type { Current } from '../../lib/current.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import type { FairQueue } from '../../lib/fair-queue.ts';
import { matchesAny } from '../../lib/glob.ts';
import { kindsIn, redact } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { formatLocal } from '../../lib/zones.ts';
import type { Db, Store, Tx } from '../../store/store.ts';
import type { Account, Accounts } from '../accounts/account.ts';
import { type Agents, voiceOf } from '../agents/agents.ts';
import { loadRoster } from '../people/load-roster.ts';
import { notePerson } from '../people/names.ts';
import { resolveTimeZone } from '../people/preferences.ts';
import type { PolicyEvaluator } from '../policy/evaluator.ts';
import { taintSession } from '../policy/gate-state.ts';
import { appendHappenings } from '../sessions/happenings.ts';
import { storeMedia } from '../sessions/media.ts';
import { type Session, updateSession } from '../sessions/sessions.ts';
import { append } from '../sessions/transcript.ts';
import type { Tool } from '../tools/tool.ts';
import { type Attachment, type AttachmentReader, bytesToRead } from './attachments.ts';
import { addCall, appendResults } from './calls.ts';
import { enrichOrigin } from './enrich-origin.ts';
import { viewerOf, withNames, withoutOutsiders } from './history.ts';
import { loadBeforeLookUps, loadForOpening } from './opening-reads.ts';
import type { Runs } from './runs.ts';
import { silenceHint } from './silence.ts';
import { describeSurroundings, type Surroundings } from './surroundings.ts';
import { automationOf, type Call, loadRun, type Run } from './types.ts';

const MAX_FILE_TEXT = 50_000;

export interface AgentMemory {
  /** Whether the agent keeps any of what it is told, and so must know who can read the conversation. */
  learns(config: Config, agent: AgentConfig): boolean;
  /** The ids of the memories that are near the run's message. It asks a provider, so no transaction may wait for it. */
  rankByMeaning(config: Config, agent: AgentConfig, run: Run): Promise<number[]>;
  /** Adds what fits the run's message to the transcript, and notes that there is something new to learn from. */
  open(db: Db, config: Config, agent: AgentConfig, run: Run, byMeaning: number[]): Promise<void>;
}

export interface OpeningDependencies {
  config: Current<Config>;
  memory: AgentMemory;
  store: Store;
  agents: Agents;
  accounts: Accounts;
  attachments: AttachmentReader;
  evaluator: PolicyEvaluator;
  runs: Runs;
  mediaInFlight: FairQueue;
  masker: Masker;
}

/** A chat run whose transcript is up to date. */
export interface Opened {
  run: Run;
  session: Session;
  /** The conversation's calls that are in the background. */
  commands: Call[];
}

export type AfterOpening<T> = (tx: Tx, opened: Opened) => Promise<T | undefined>;

/**
 * Starts a queued run: fetches what its message needs from the platform, and puts it into the transcript. For a chat run,
 * `next` follows in the same transaction.
 */
export async function openRun<T>(
  deps: OpeningDependencies,
  run: Run,
  signal: AbortSignal,
  next?: AfterOpening<T>,
): Promise<T | undefined> {
  const account = deps.accounts.get(run.origin.account);
  const bytes = run.kind === 'chat' && account ? bytesToRead(account, run.origin.files ?? []) : 0;
  const giveBack = await deps.mediaInFlight.take(run.requester, bytes, signal);
  return giveBack && open(deps, run, signal, next).finally(giveBack);
}

async function findTools({ store, evaluator }: OpeningDependencies, run: Run): Promise<Tool[]> {
  const requestContext = await evaluator.loadRequestContext(store.db, run).catch(asUserError);
  return requestContext instanceof UserError ? [] : evaluator.offered(requestContext);
}

async function readFiles(deps: OpeningDependencies, run: Run, signal: AbortSignal): Promise<Attachment[]> {
  const { files, message } = run.origin;
  const account = deps.accounts.get(run.origin.account);
  if (run.kind !== 'chat' || !account || !files) return [];
  const place = { message: message?.id ?? run.uid, session: run.root };
  const tools = await findTools(deps, run);
  return deps.attachments.read({ account, files, ...place, tools, room: MAX_FILE_TEXT, signal });
}

async function readSurroundings(
  deps: OpeningDependencies,
  run: Run,
  account: Account,
  stored: Pick<Surroundings, 'needsHistory' | 'toldPlace'>,
) {
  const { db } = deps.store;
  const mayRead = stored.needsHistory && account.config.actions.messages;
  const canRead = Boolean(mayRead) && (await findTools(deps, run)).some(({ name }) => name === 'message');
  const screen = async (messages: PastMessage[]) => {
    const roster = await loadRoster(db, deps.config.current);
    return withoutOutsiders({ account: account.config, room: run.origin.room, roster }, messages);
  };
  return describeSurroundings({ ...stored, db, account, run, canRead, screen });
}

async function open<T>(
  deps: OpeningDependencies,
  run: Run,
  signal: AbortSignal,
  next?: AfterOpening<T>,
): Promise<T | undefined> {
  const { config, memory, store, agents, accounts, runs, masker } = deps;
  const { origin, session } = run;
  // These go on with the origin of the run that started them, and have no transcript.
  if (run.kind === 'flow' || run.kind === 'task')
    return void (await store.transactionFor(run.root, (tx) => runs.move(tx, run, 'queued', 'running')));
  const account = accounts.get(origin.account);
  const stored = run.kind === 'chat' ? await loadBeforeLookUps(store.db, run) : undefined;
  const agent = agents.find(run.agent);
  const learns = agent !== undefined && memory.learns(config.current, agent);
  const [enriched, around, attachments] = await Promise.all([
    enrichOrigin(account, origin, learns),
    stored && account ? readSurroundings(deps, run, account, stored) : undefined,
    readFiles(deps, run, signal),
  ]);
  // The next start reads the files again, which were cut short.
  if (signal.aborted) return;
  // Files and history take long enough for an edit to have come.
  const { input: typed } =
    stored?.needsHistory || origin.files?.length ? await loadRun(store.db, run.id) : (stored ?? run);
  const named = stored ? await withNames(account, typed, viewerOf(origin)) : typed;
  const near =
    stored && agent
      ? await memory.rankByMeaning(config.current, agent, { ...run, input: named, origin: enriched })
      : [];

  return store.transactionFor(run.root, async (tx) => {
    const voice = agent && run.kind === 'chat' ? voiceOf(config.current, agent) : undefined;
    const started = await runs.start(tx, run, { ...enriched, voice });
    if (!started) return undefined;
    const found = stored && (await loadForOpening(tx.db, run));
    if (!automationOf(origin) && found?.knownName !== enriched.sender.name)
      await notePerson(tx.db, run.requester, enriched.sender.name);
    if (!found) {
      const [tool = '', ...args] = run.input.split(' ');
      return void (await addCall(tx.db, run, { source: 'person', model_call_id: run.uid, tool, args: args.join(' ') }));
    }
    if (stored.needsHistory && !around?.needsHistory) await updateSession(tx.db, session, { needs_history: 0 });
    const commands = found.hasResults ? await appendResults(tx.db, run) : [];
    for (const text of around?.notes ?? []) await append(tx.db, session, { role: 'note', text });
    if (found.hasHappenings) await appendHappenings(tx.db, found.session);
    // Its sender may have edited it until this moment.
    const { input } = started;
    if (agent) await memory.open(tx.db, config.current, agent, { ...run, input, origin: enriched }, near);
    const hint = silenceHint(run);
    if (hint) await append(tx.db, session, { role: 'note', text: hint });

    // A file's text is screened like a tool's output, since nobody typed it or looked through it.
    const fileText = masker.maskOwn(attachments.map(({ text }) => text).join('\n'));
    if (fileText) await taintSession(tx.db, run.root, kindsIn(fileText));
    const media: number[] = [];
    for (const attachment of attachments)
      if (attachment.media) media.push(await storeMedia(tx.db, session, attachment.media));
    const said = input === typed ? named : input;
    const text = [said, fileText && redact(fileText, config.current.gate.hideInOutput)].filter(Boolean).join('\n');
    await append(tx.db, session, {
      role: 'user',
      // `describePlace` finds it by this position.
      place: around?.place,
      person: run.requester,
      name: enriched.sender.name,
      at: formatLocal(
        tx.db.now(),
        agent && matchesAny(agent.localTools, 'schedule')
          ? await resolveTimeZone(tx.db, config.current, enriched)
          : 'UTC',
      ),
      id: origin.message?.id,
      text,
      media: media.length > 0 ? media : undefined,
    });
    return next?.(tx, { run: started, session: found.session, commands });
  });
}

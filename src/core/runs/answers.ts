/** Stores a model's answer, or its lack of one. Every function is part of its caller's transaction. */
import type { Masker } from '../../lib/secrets/masker.ts';
import { code } from '../../lib/text.ts';
import type { AnswerPart } from '../../store/shapes/transcript.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Drafts } from '../delivery/drafts.ts';
import type { Outbox } from '../delivery/outbox.ts';
import { withoutReplyTags } from '../delivery/reply-tags.ts';
import type { Events } from '../events/events.ts';
import type { ModelRef } from '../models/names.ts';
import type { Answer } from '../models/stream.ts';
import type { PolicyEvaluator } from '../policy/evaluator.ts';
import { recordThreadEvent } from '../sessions/happenings.ts';
import { keepLoaded } from '../sessions/loaded-tools.ts';
import { append, lastTurnOf, type StoredEntry } from '../sessions/transcript.ts';
import { findTool } from '../tools/find-tool.ts';
import { argumentsAsMeant } from '../tools/model-arguments.ts';
import type { Tool } from '../tools/tool.ts';
import { findUntoldCommand } from './background.ts';
import { addCall } from './calls.ts';
import { type RunFailure, reportFailure } from './failure.ts';
import { countStep, type Runs } from './runs.ts';
import { heldBackIn, isAnnouncement, mayBeSilent, SILENCE, withoutSilence } from './silence.ts';
import { answerTarget, postsToChat, type Run } from './types.ts';

export interface AnswerDependencies {
  evaluator: PolicyEvaluator;
  runs: Runs;
  events: Events;
  outbox: Outbox;
  drafts: Drafts;
  masker: Masker;
}

export interface AnswerSource {
  model: ModelRef;
  wanted: ModelRef;
  /** The transcript that it answers. */
  entries: StoredEntry[];
  /** The tools that the model is sent only once they are loaded. */
  searchable: Set<Tool>;
  /** What people should know of how it came about. */
  notices: string[];
  /** When it was asked for, a call of the conversation was in the background. */
  hadCommands: boolean;
}

const MAX_CALLS_IN_A_STEP = 32;

const RAISE_LIMIT = 'Ask for less at once, or have an admin raise models.maxOutputTokens.';

const EMPTY_ENDS: Partial<Record<Answer['finish'], string>> = {
  length: `It used up its output limit before it wrote anything. ${RAISE_LIMIT}`,
  'content-filter': "The provider's content filter withheld the answer.",
};

const EARLY_ENDS: Partial<Record<Answer['finish'], string>> = {
  length: "Cut off at the model's output limit.",
  'content-filter': "Ended by a refusal or the provider's content filter, so this may not be whole.",
};

const CALL_WAS_CUT =
  'You reached your output limit in the middle of a tool call, so no call of that answer was run. Make one call at a time, with much shorter arguments: write a long file in several pieces, for example.';

export async function recordAnswer(
  tx: Tx,
  deps: AnswerDependencies,
  run: Run,
  answer: Answer,
  { model, wanted, entries, searchable, notices, hadCommands }: AnswerSource,
): Promise<void> {
  const { evaluator, runs, outbox, events } = deps;
  const { parts, finish, isCallCut } = answer;
  const calls = parts.filter((part) => part.type === 'tool-call');
  const text = withoutSilence(run, answer.text || (calls.length > 0 ? '' : heldBackIn(run, entries)));
  const words = withoutReplyTags(text).trim();
  const cause = await flawIn(tx.db, run, { ...answer, text }, entries);
  if (cause) return failRun(tx, deps, run, { title: `No answer from ${model.name}`, cause });
  if (!(await countStep(tx.db, run))) return;

  const isLast = calls.length === 0 && !isCallCut;
  const isSilent = isLast && !words && mayBeSilent(run);
  const turn = { role: 'assistant', agent: run.agent, model: model.name } as const;
  // Providers refuse a turn of the model's that says nothing.
  const kept: AnswerPart[] =
    calls.length > 0 || (words && answer.text) ? parts : [{ type: 'text', text: words || SILENCE }];
  if (words || calls.length > 0 || isSilent) await append(tx.db, run.session, { ...turn, parts: kept });
  if (isCallCut) await append(tx.db, run.session, { role: 'note', text: CALL_WAS_CUT, callWasCut: true });
  const command = isLast && hadCommands ? await findUntoldCommand(tx.db, run) : undefined;
  const remarks = [isLast && (words ? EARLY_ENDS[finish] : !command && 'Finished, with nothing to add.'), ...notices];
  const standIn =
    isLast && model !== wanted && `Answered by ${code(model.name)}, as ${code(wanted.name)} was unavailable.`;
  const isHeldBack = isSilent || (!isLast && isAnnouncement(run, parts));
  if (postsToChat(run))
    await outbox.send(tx, answerTarget(run), { markdown: isHeldBack ? '' : withRemarks(text, [...remarks, standIn]) });
  // What is said in a chat is for those in that chat, and is in no event.
  const payload = { step: run.steps, text: withoutReplyTags(text).trimStart() };
  if (run.origin.person && words) await events.emit(tx, run, { type: 'assistant.message', payload });
  const purpose = words
    .split('\n')
    .findLast((line) => /\p{L}/u.test(line))
    ?.slice(0, 1000)
    .toWellFormed();
  for (const { toolCallId, toolName, input } of calls) {
    const args = argumentsAsMeant(findTool(evaluator.tools(run.requester), toolName, 'model'), input);
    await addCall(tx.db, run, { source: 'model', model_call_id: toolCallId, tool: toolName, args, purpose });
  }
  // A tool that is in use stays loaded, and one that was called unseen gets its schema shown.
  const used = [...searchable]
    .map(({ name }) => name)
    .filter((name) => calls.some(({ toolName }) => toolName === name));
  if (used.length > 0) await keepLoaded(tx.db, run.session, used);
  // A command that has ended meanwhile is told in the next step.
  if (!isLast || command === 'ended') return;
  if (command) return void (await runs.waitForCommand(tx, run));
  const result = postsToChat(run) && !run.origin.person && !run.origin.plugin ? undefined : withRemarks(words, remarks);
  await runs.move(tx, run, 'running', 'done', isSilent ? SILENCE : result);
  if (!isSilent && postsToChat(run) && run.session !== run.root)
    await recordThreadEvent(tx.db, run.root, { event: 'answered', agent: run.agent, task: run.input, detail: words });
}

const withRemarks = (text: string, remarks: (string | false | undefined)[]): string =>
  [text, ...remarks.map((remark) => remark && `_(${remark})_`)].filter(Boolean).join('\n\n');

/** Why the run can't go on with this answer, if it can't. */
async function flawIn(db: Db, run: Run, answer: Answer, entries: StoredEntry[]): Promise<string | undefined> {
  const calls = answer.parts.filter((part) => part.type === 'tool-call').length;
  if (calls > MAX_CALLS_IN_A_STEP) return `It made ${calls} calls at once, and the limit is ${MAX_CALLS_IN_A_STEP}.`;
  if (answer.isCallCut) {
    const wasTold = lastTurnOf(entries).some(({ entry }) => entry.role === 'note' && entry.callWasCut);
    return wasTold
      ? `Twice it reached its output limit within a tool call, which was not run. ${RAISE_LIMIT}`
      : undefined;
  }
  if (calls > 0 || withoutReplyTags(answer.text).trim()) return undefined;
  const needsNoText = mayBeSilent(run) || (await hasActed(db, run));
  return EMPTY_ENDS[answer.finish] ?? (needsNoText ? undefined : 'It ended its turn without any text.');
}

/** After a call that went through, or that a person turned down, there may be nothing left to say. */
async function hasActed(db: Db, run: Run): Promise<boolean> {
  const last = await db
    .selectFrom('calls')
    .select('status')
    .where('run', '=', run.id)
    .where('source', '=', 'model')
    .orderBy('id', 'desc')
    .limit(1)
    .executeTakeFirst();
  return ['succeeded', 'denied', 'executing', 'delegated', 'returned'].includes(last?.status ?? '');
}

export async function failRun(tx: Tx, deps: AnswerDependencies, run: Run, failure: RunFailure): Promise<void> {
  const { runs, outbox, drafts, masker } = deps;
  const [title, cause] = [failure.title, masker.mask(failure.cause)];
  if (!(await runs.move(tx, run, 'running', 'failed', `${title}: ${cause}`)) || !postsToChat(run)) return;
  const target = answerTarget(run);
  await outbox.send(tx, target, { markdown: drafts.get(target.key)?.text ?? '' });
  if (!(await repeatsFailure(tx.db, run))) await reportFailure(tx, outbox, run, { title, cause });
}

/** While the model is down, people's talk among themselves gets one card, and after that only a reaction. */
async function repeatsFailure(db: Db, run: Run): Promise<boolean> {
  if (!run.origin.overheard || run.steps > 0) return false;
  const earlier = db.selectFrom('runs').select(['status', 'retried']).where('session', '=', run.session);
  const last = await earlier.where('id', '<', run.id).orderBy('id', 'desc').limit(1).executeTakeFirst();
  return last?.status === 'failed' && !last.retried;
}

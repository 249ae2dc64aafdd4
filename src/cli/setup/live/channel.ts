/** Does in one channel what answers do there, through the adapter and past the outbox, so that each error is seen. */

import type { Address, MessageRef } from '../../../contracts/channel/adapter.ts';
import { Refused } from '../../../contracts/channel/errors.ts';
import { splitPerson } from '../../../contracts/people.ts';
import type { Account } from '../../../core/accounts/account.ts';
import { patiently } from '../../../core/accounts/rate-limits.ts';
import { loadRoster } from '../../../core/people/load-roster.ts';
import { defaultApprovers } from '../../../core/people/resolve-role.ts';
import { randomId } from '../../../lib/ids.ts';
import { plural } from '../../../lib/text.ts';
import type { Engine } from '../../../server/engine.ts';
import { type Finding, failure, skipped, warning } from '../finding.ts';
import { checkClick } from './click.ts';
import { Steps } from './steps.ts';
import { resolveTarget, type Target } from './target.ts';

const GREETING = 'Someone is checking this installation with `countersign doctor --live`.';
const HISTORY_DEPTH = 50;
const NO_MESSAGE = 'It needs the message that could not be posted.';

const newTag = () => ({ tag: randomId() });

export async function checkChannel(
  engine: Engine,
  account: Account,
  target: Target,
  { waitMs, signal }: { waitMs: number; signal: AbortSignal },
): Promise<Finding[]> {
  const { adapter, config } = account;
  const { diagnosis } = config.definition;
  const steps = new Steps(diagnosis, signal);
  let to: Address | undefined;
  await steps.run('channel', async () => {
    if (config.incomplete) return failure('channel', config.incomplete);
    await patiently(() => adapter.probe());
    to = await patiently(() => resolveTarget(account, target));
    return `What follows was tried in ${config.id}:channel:${to.channel}${to.thread ? `, thread ${to.thread}` : ''}.`;
  });
  if (!to) return steps.findings;
  const place: Address = to;

  let message: MessageRef | undefined;
  await steps.run('post', async () => {
    message = await say(account, place, GREETING);
    return 'Posted a message.';
  });
  await steps.run('edit', () => edit(account, message));
  await steps.run('react', () => react(account, message));
  await steps.run('history', () => readHistory(account, place, message));
  let thread = place;
  if (diagnosis?.threadsUnderMessages && !place.thread && target.kind === 'channel') {
    await steps.run('thread', async () => {
      if (!message) return skipped('thread', NO_MESSAGE);
      const reply = await say(account, { ...place, thread: message.id }, 'Answers go in a thread like this one.');
      thread = { channel: reply.channel, thread: reply.thread };
      if (reply.thread) return 'Answered in a thread.';
      const fix = 'If this is no DM, let the bot create threads here, and write in them.';
      return warning('thread', 'No thread could be opened, so answers go into the channel itself.', fix);
    });
  }
  await steps.run('upload', () => upload(account, thread));
  const clicker = await checkClick(engine, account, place, steps, waitMs);
  // Last, because a stream is addressed to a person, and before the first start only a click may tell of one.
  await steps.run('stream', async () =>
    stream(account, thread.thread ? thread : { ...place, replyTo: message?.id }, {
      reader: clicker ?? (await findApprover(engine, account)),
      isPosted: message !== undefined,
    }).catch((error) => {
      if (!(error instanceof Refused)) throw error;
      const text = `Refused: ${error.reason}. Answers grow by edits instead.`;
      return warning('stream', text, diagnosis?.fixFor?.(error));
    }),
  );
  return steps.findings;
}

const say = ({ adapter }: Account, to: Address, markdown: string) =>
  patiently(() => adapter.post(to, { markdown }, newTag()));

async function edit({ adapter }: Account, message: MessageRef | undefined) {
  if (!message) return skipped('edit', NO_MESSAGE);
  await patiently(() => adapter.edit(message, { markdown: `${GREETING} A card with a button follows.` }, newTag()));
  return 'Edited it.';
}

async function react({ adapter, config }: Account, message: MessageRef | undefined) {
  const { enabled, queued, done } = config.reactions;
  const emoji = queued || done;
  if (!enabled || !emoji) return skipped('react', 'Reactions are switched off in the config.');
  if (!message) return skipped('react', NO_MESSAGE);
  for (const present of [true, false]) await patiently(() => adapter.react(message, emoji, present));
  return 'Added a reaction, and took it off.';
}

async function readHistory({ adapter }: Account, to: Address, message: MessageRef | undefined) {
  const history = adapter.history?.bind(adapter);
  if (!history) return skipped('history', 'This platform lets no bot read it.');
  const past = await patiently(() => history(to, HISTORY_DEPTH));
  const read = `Read ${plural(past.length, 'message')}`;
  if (!message) return `${read}.`;
  // A platform may answer a missing permission with an empty list.
  return past.some(({ id }) => id === message.id)
    ? `${read}, and found its own.`
    : failure('history', `${read}, but not the one just posted.`, "Let the bot read this channel's message history.");
}

async function upload({ adapter }: Account, to: Address) {
  const send = adapter.upload?.bind(adapter);
  if (!send) return skipped('upload', 'This platform takes no files.');
  const file = { name: 'countersign-check.txt', bytes: Buffer.from('The bot can attach files here.\n') };
  await patiently(() => send(to, file));
  return 'Attached a file.';
}

async function findApprover({ store, config }: Engine, account: Account): Promise<string | undefined> {
  const roster = await loadRoster(store.db, config.current);
  const people = roster.members(defaultApprovers(config.current, roster));
  return people.find((person) => splitPerson(person).platform === account.config.platform);
}

async function stream(account: Account, to: Address, { reader, isPosted }: { reader?: string; isPosted: boolean }) {
  const { streaming, previews } = account.adapter;
  const [start, middle, end] = ['This text ', 'arrives in ', 'pieces.'];
  if (streaming?.worksIn(to)) {
    if (!reader) return skipped('stream', 'It is addressed to a person, but nobody clicked and no approver is here.');
    const growing = await patiently(() => streaming.start(to, start, { id: splitPerson(reader).id }));
    try {
      await patiently(() => streaming.append(growing, middle));
    } finally {
      await patiently(() => streaming.stop(growing, end, newTag()));
    }
    return 'Streamed a message.';
  }
  if (previews?.worksIn(to)) {
    const tagged = newTag();
    for (const text of [start, start + middle]) await patiently(() => previews.show(to, text, tagged));
    await say(account, to, start + middle + end);
    return 'Showed a draft as it grew.';
  }
  return skipped(
    'stream',
    streaming && !isPosted ? NO_MESSAGE : 'There is no native stream here, so answers grow by edits.',
  );
}

/** What an agent was told by people in a conversation, and for which audience. */
import { automationOf, type Run } from '../../core/runs/types.ts';
import type { StoredEntry } from '../../core/sessions/transcript.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { TranscriptEntry } from '../../store/shapes/transcript.ts';

const REACHES = ['thread', 'channel', 'everyone'] as const;

export const isFromPerson = ({ origin }: Run): boolean =>
  !origin.sender.isBot && !origin.schedule && !automationOf(origin);

/** A fact may draw on any of the messages, so it is filed for the narrowest audience that one of them had. */
export function originFor({ origin }: Run, all: Run[]): Origin {
  const origins = all.map((run) => run.origin);
  const reach =
    REACHES.find((one) => origins.some(({ audience }) => (audience?.reach ?? 'thread') === one)) ?? 'thread';
  const hasOutsiders = origins.some(
    ({ audience, sender }) => audience?.hasOutsiders || sender.isGuest || sender.isExternal,
  );
  const { account, platform, conversation, room, sender, person, token } = origin;
  return { account, platform, conversation, room, sender, person, token, audience: { reach, hasOutsiders } };
}

/** Without a message that it quotes and the text of its files, which nobody vouches for. A voice note is its sender's word. */
function ownWords({ id, person, text }: Extract<TranscriptEntry, { role: 'user' }>, heard: Run[]): string | undefined {
  const run = heard.find(
    ({ origin, requester, input }) => requester === person && (id ? origin.message?.id === id : input === text),
  );
  if (!run) return undefined;
  const { files = [], textStart = 0 } = run.origin;
  return textStart > 0 || files.some(({ isVoice }) => !isVoice) ? run.input.slice(textStart) : text;
}

/**
 * The turns of those runs, as their messages now stand. Other agents, bots and schedules share the transcript, and are left
 * out. A message that was deleted or edited takes the answer to it along.
 */
export function turnsOf(entries: StoredEntry[], heard: Run[], changes: Map<string, string | undefined>): StoredEntry[] {
  let keepsAnswer = false;
  return entries.flatMap((stored) => {
    const { entry } = stored;
    if (entry.role !== 'user') return keepsAnswer ? stored : [];
    const words = ownWords(entry, heard);
    const isChanged = changes.has(entry.id ?? '');
    keepsAnswer = words !== undefined && !isChanged;
    const text = isChanged && words !== undefined ? changes.get(entry.id ?? '') : words;
    return text ? { ...stored, entry: { ...entry, text } } : [];
  });
}

import type { Config } from '../../config/config.ts';
import { type FloodState, floodState, floodStateOf, messageKey, recentEvents } from '../../core/accounts/dedupe.ts';
import { HOUR_MS } from '../../lib/duration.ts';
import type { Db } from '../../store/store.ts';

interface Writer {
  account: string;
  channel: string;
  session: string;
  person: string;
  isBot?: boolean;
}

interface Throttled {
  notice: string;
  wasTold: boolean;
}

const unlessCalm = (state: FloodState, notice: string): Throttled | undefined =>
  state === 'calm' ? undefined : { notice, wasTold: state === 'told' };

/** Says why a message is skipped, if it is. A person's urgent command never is. */
export async function throttle(
  db: Db,
  limits: Config['limits'],
  writer: Writer,
  isUrgent = false,
): Promise<Throttled | undefined> {
  const looping = writer.isBot ? await throttleBot(db, limits, writer) : undefined;
  if (looping || isUrgent) return looping;
  return unlessCalm(
    await floodState(db, writer.person, limits.messagesPerMinute),
    `You have sent more than ${limits.messagesPerMinute} messages in a minute, so I am skipping yours for now. Wait a minute, then send it again.`,
  );
}

/**
 * Counts a bot's turns since a person last wrote. One message that goes unanswered ends an exchange between two bots.
 * The channel is counted too, for a bot whose every answer opens a new thread.
 */
async function throttleBot(db: Db, limits: Config['limits'], { account, channel, session, person }: Writer) {
  const personWroteAt = db
    .selectFrom('sessions')
    .select((row) => row.fn.coalesce(row.fn.max('person_wrote_at'), row.lit(0)).as('at'))
    .where('person_wrote_at', '<=', db.now());
  const recent = recentEvents(db, person, HOUR_MS);
  const prefix = messageKey(account, channel, '');
  const inChannel = recent
    .where('key', '>', prefix)
    .where('key', '<', `${prefix}\u{10FFFF}`)
    .where('received_at', '>', personWroteAt.where('account', '=', account).where('channel', '=', channel));
  const inThread = recent
    .where('session', '=', session)
    .where('received_at', '>', personWroteAt.where('key', '=', session));
  const check = async (events: typeof recent, key: 'botTurnsPerChannel' | 'botTurnsPerThread') =>
    unlessCalm(
      await floodStateOf(events, limits[key]),
      `I have answered this bot ${limits[key]} times within an hour with no person in between (limits.${key}). I am skipping its messages for now, or until a person writes to me here.`,
    );
  return (await check(inChannel, 'botTurnsPerChannel')) ?? check(inThread, 'botTurnsPerThread');
}

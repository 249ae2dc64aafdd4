import type { Config } from '../../config/config.ts';
import type { GrantDependencies } from '../../core/approvals/grants.ts';
import { findNames, withId } from '../../core/people/names.ts';
import { resolveTimeZone, setPreference } from '../../core/people/preferences.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, code } from '../../lib/text.ts';
import { formatLocal, knownZone, zoneAmbiguity } from '../../lib/zones.ts';
import { changeSchedule, findSchedule, loadAllSchedules, SCHEDULE_ACTIONS, viewSchedule } from '../schedules/manage.ts';
import { describeSchedule, loadSchedules } from '../schedules/schedules.ts';
import { type Command, type CommandRequest, firstWord, isPrivate, requireAdmin } from './command.ts';

type Request = CommandRequest<GrantDependencies & { masker: Masker }>;

async function list(request: Request, isAll: boolean): Promise<string> {
  const { tx, masker, origin, session, person } = request;
  if (isAll) requireAdmin(request, '`/schedules` lists those of this conversation.');
  if (isAll && !isPrivate(origin))
    throw new UserError("Ask me in a DM, since the list holds people's private reminders.");
  const schedules = await (isAll
    ? loadAllSchedules(tx.db)
    : loadSchedules(tx.db, session, isPrivate(origin) ? person : undefined));
  const names = await findNames(
    tx.db,
    'person',
    schedules.flatMap(({ requester, paused_by }) => [requester, paused_by ?? requester]),
  );
  const lines = schedules.map((schedule) => {
    const place = isAll ? ` in ${code(viewSchedule(masker, schedule).place)}` : '';
    return `- ${code(schedule.id)}${place}: ${code(masker.mask(describeSchedule(schedule, (id) => withId(names, id))))}`;
  });
  if (lines.length === 0) return isAll ? 'Nothing is scheduled.' : 'Nothing is scheduled here.';
  return `${lines.join('\n')}\n\nEnd one with \`/schedules cancel ID\`, or hold it with \`/schedules pause ID\`.`;
}

export const schedulesCommand: Command<GrantDependencies & { masker: Masker }> = {
  name: 'schedules',
  usage: '[all | pause ID | resume ID | cancel ID]',
  summary: 'list, pause or cancel reminders and scheduled tasks',
  async run(request, text) {
    const { tx, person, roster } = request;
    const [word, typed] = firstWord(text || 'list');
    if (word === 'list' || word === 'all') return list(request, word === 'all' || typed.toLowerCase() === 'all');
    const action = word === 'cancel' ? 'remove' : SCHEDULE_ACTIONS.find((known) => known === word);
    if (!action || !typed)
      throw new UserError('Write `/schedules`, or `/schedules cancel ID`, `pause ID` or `resume ID`.');
    const schedule = await findSchedule(tx.db, typed);
    const isTheirs = (owner: string) => roster.includes([owner], person) || roster.isAdmin(person);
    if (!schedule || !isTheirs(schedule.requester))
      throw new UserError(
        `You have no schedule ${code(clip(typed.replaceAll('`', ''), 40))}. Only its creator or an admin can ${word} one.`,
      );
    if (action !== 'remove' && schedule.paused_by && !isTheirs(schedule.paused_by))
      throw new UserError('An admin has paused it, so only an admin can change that.');
    return changeSchedule(tx, request, schedule, action, person);
  },
};

export const timezoneCommand: Command<{ config: Current<Config> }> = {
  name: 'timezone',
  usage: '[ZONE | default]',
  summary: 'show or set the time zone of your new schedules',
  needsAudience: true,
  async run({ tx, config, origin, person }, name) {
    if (name) {
      const doubt = zoneAmbiguity(name);
      if (doubt) throw new UserError(`${doubt.replace(/\w+\/[\w/]+/g, code)}.`);
      const zone = knownZone(clip(name, 100).replaceAll(' ', '_'));
      if (!zone && name.toLowerCase() !== 'default')
        throw new UserError("I don't know that time zone. Write it like `Europe/Berlin` or `America/New_York`.");
      await setPreference(tx.db, person, 'time zone', zone);
    }
    return `For you it is ${code(formatLocal(tx.db.now(), await resolveTimeZone(tx.db, config.current, origin)))}.`;
  },
};

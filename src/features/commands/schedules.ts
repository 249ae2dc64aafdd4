import type { Config } from '../../config/config.ts';
import type { GrantDependencies } from '../../core/approvals/grants.ts';
import { resolveTimeZone, setPreference } from '../../core/people/preferences.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, code } from '../../lib/text.ts';
import { formatLocal, knownZone } from '../../lib/zones.ts';
import { cancelSchedule, describeSchedule, loadSchedules } from '../schedules/schedules.ts';
import { type Command, firstWord, isPrivate } from './command.ts';

export const schedulesCommand: Command<GrantDependencies & { masker: Masker }> = {
  name: 'schedules',
  usage: '[cancel ID]',
  summary: 'list or cancel reminders and scheduled tasks',
  async run(request, text) {
    const { tx, masker, origin, session, person, roster } = request;
    if (!text || text.toLowerCase() === 'list') {
      const schedules = await loadSchedules(tx.db, session, isPrivate(origin) ? person : undefined);
      const lines = schedules.map(
        (schedule) => `- ${code(schedule.id)}: ${code(masker.mask(describeSchedule(schedule)))}`,
      );
      return lines.length > 0
        ? `${lines.join('\n')}\n\nEnd one with \`/schedules cancel ID\`.`
        : 'Nothing is scheduled here.';
    }
    const [word, typed] = firstWord(text);
    if (word !== 'cancel' || !typed) throw new UserError('Write `/schedules` or `/schedules cancel ID`.');
    const id = typed.replaceAll('`', '').toLowerCase();
    const schedule = await tx.db.selectFrom('schedules').selectAll().where('id', '=', id).executeTakeFirst();
    if (!schedule || !(roster.includes([schedule.requester], person) || roster.isAdmin(person)))
      throw new UserError(`You have no schedule ${code(clip(id, 40))}. Only its creator or an admin can cancel one.`);
    await cancelSchedule(tx, request, schedule, person);
    return 'Cancelled.';
  },
};

export const timezoneCommand: Command<{ config: Current<Config> }> = {
  name: 'timezone',
  usage: '[ZONE | default]',
  summary: 'show or set the time zone of your new schedules',
  needsAudience: true,
  async run({ tx, config, origin, person }, name) {
    if (name) {
      const zone = knownZone(clip(name, 100).replaceAll(' ', '_'));
      if (!zone && name.toLowerCase() !== 'default')
        throw new UserError("I don't know that time zone. Write it like `Europe/Berlin` or `America/New_York`.");
      await setPreference(tx.db, person, 'time zone', zone);
    }
    return `For you it is ${code(formatLocal(tx.db.now(), await resolveTimeZone(tx.db, config.current, origin)))}.`;
  },
};

import type { Config } from '../../config/config.ts';
import { knownZone } from '../../lib/zones.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Preference } from '../../store/shapes/settings.ts';
import type { Db } from '../../store/store.ts';
import { personOf } from '../runs/types.ts';

export const MAX_CONTEXT = 4000;

export async function loadPreference(db: Db, person: string, key: Preference): Promise<string | undefined> {
  const query = db.selectFrom('preferences').select('value').where('person', '=', person).where('key', '=', key);
  return (await query.executeTakeFirst())?.value;
}

export async function setPreference(db: Db, person: string, key: Preference, value: string | undefined): Promise<void> {
  await db.deleteFrom('preferences').where('person', '=', person).where('key', '=', key).execute();
  if (value) await db.insertInto('preferences').values({ person, key, value }).execute();
}

export async function deletePreferencesOf(db: Db, person: string): Promise<void> {
  await db.deleteFrom('preferences').where('person', '=', person).execute();
}

export async function renameAgentInPreferences(db: Db, from: string, to: string): Promise<void> {
  await db
    .updateTable('preferences')
    .set({ value: to })
    .where('key', '=', 'dm agent')
    .where('value', '=', from)
    .execute();
}

/** What the person chose with /timezone, or else what their profile says, or else the config's. */
export const resolveTimeZone = async (db: Db, config: Config, origin: Origin): Promise<string> =>
  (await loadPreference(db, personOf(origin), 'time zone')) ??
  (origin.sender.timeZone ? knownZone(origin.sender.timeZone) : undefined) ??
  config.timeZone;

import { sql } from 'kysely';
import type { Config } from '../../config/config.ts';
import type { Role } from '../../contracts/people.ts';
import { personOfToken } from '../../contracts/people.ts';
import { Roster } from '../../gate/roster.ts';
import { fromJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';

// One query, since every message and every call needs it. A token that stands for a person gives them no role.
const STORED_ROLES = sql<{ kind: 'admin' | 'group' | 'user' | 'token'; name: string; value: string }>`
  select 'admin' as kind, person as name, '' as value from people where admin = 1
  union all select 'group', entry, members from platform_groups
  union all select 'user', person, role from users
  union all select 'token', name, role from tokens where person is null`;

export async function loadRoster(db: Db, config: Config): Promise<Roster> {
  const { rows } = await STORED_ROLES.execute(db);
  const all = (kind: (typeof rows)[number]['kind']) => rows.filter((row) => row.kind === kind);
  return new Roster(config, {
    roles: new Map([
      ...all('user').map(({ name, value }) => [name, value as Role] as const),
      ...all('token').map(({ name, value }) => [personOfToken(name), value as Role] as const),
      ...config.http.tokens.flatMap(({ name, role, person }) => (person ? [] : [[personOfToken(name), role] as const])),
    ]),
    claimedAdmins: all('admin').map(({ name }) => name),
    platformGroups: new Map(all('group').map(({ name, value }) => [name, fromJson<string[]>(value)])),
  });
}

import { sql } from 'kysely';
import type { Config } from '../../config/config.ts';
import { COMMAND_LINE, personOfToken, type Role } from '../../contracts/people.ts';
import { Roster } from '../../gate/roster.ts';
import { currentTokenRoles, type TokenFacts } from '../../gate/token-roles.ts';
import { fromJson } from '../../store/json.ts';
import { prepared } from '../../store/prepared.ts';
import type { Db } from '../../store/store.ts';

type Stored = { kind: 'admin' | 'approver' | 'group' | 'user' | 'token'; value: string } & Omit<TokenFacts, 'role'>;

// One query, since every message and every call needs it.
const STORED_ROLES = sql<Stored>`
  select 'token' as kind, name, role as value, person, created_by, made_with from tokens
  union all select 'admin', person, '', null, null, null from people where admin = 1
  union all select 'approver', person, '', null, null, null from people where approver = 1
  union all select 'approver', person, '', null, null, null from users where approver = 1
  union all select 'group', entry, members, null, null, null from platform_groups
  union all select 'user', person, role, null, null, null from users`;

const selectRoles = prepared((db) => ({ compile: () => STORED_ROLES.compile(db) }));

export async function loadRoster(db: Db, config: Config): Promise<Roster> {
  const rows = await selectRoles(db, {});
  const all = (kind: Stored['kind']) => rows.filter((row) => row.kind === kind);
  const humans = {
    roles: new Map(all('user').map(({ name, value }) => [name, value as Role])),
    claimedAdmins: all('admin').map(({ name }) => name),
    approvers: all('approver').map(({ name }) => name),
    platformGroups: new Map(all('group').map(({ name, value }) => [name, fromJson<string[]>(value)])),
  };
  const stored = all('token').map((row) => ({ ...row, role: row.value as Role }));
  const configured = config.http.tokens.map(({ name, role, person = null }) => ({
    ...{ name, role, person },
    ...{ created_by: COMMAND_LINE, made_with: null },
  }));

  let withoutTokens: Roster | undefined;
  const tokenRoles = currentTokenRoles([...stored, ...configured], (person) => {
    withoutTokens ??= new Roster(config, humans);
    if (withoutTokens.isAdmin(person)) return 'admin';
    // An approver of one rule alone is a member here, since the role would answer for every other call too.
    const approves =
      withoutTokens.withRole('approver').includes(person) ||
      withoutTokens.includes(config.approvals.approvers ?? [], person);
    return approves ? 'approver' : 'member';
  });
  // A token that stands for a person gives them no role.
  const actsAsItself = ({ person }: TokenFacts) => person === null;
  const own = [...stored, ...configured].filter(actsAsItself);
  return new Roster(config, {
    ...humans,
    roles: new Map([
      ...humans.roles,
      ...own.map(({ name }) => [personOfToken(name), tokenRoles.get(name) ?? 'agent'] as const),
    ]),
    tokenRoles,
    creators: new Map(stored.filter(actsAsItself).map(({ name, created_by }) => [personOfToken(name), created_by])),
  });
}

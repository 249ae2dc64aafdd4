import type { Config } from '../config/config.ts';
import type { Role } from '../contracts/people.ts';
import { COMMAND_LINE, isAutomation, splitPerson } from '../contracts/people.ts';

/** The id or handle of a group that the platform keeps, such as a Slack user group. Undefined for any other entry. */
export function platformGroupOf({ accounts }: Pick<Config, 'accounts'>, entry: string): string | undefined {
  const { platform, id } = splitPerson(entry);
  if (id.startsWith('group:')) return id.slice('group:'.length);
  return accounts.find((account) => account.platform === platform)?.definition.groupIdPattern?.test(id)
    ? id
    : undefined;
}

/** The id of whoever uses the command line. */
export const CLI_OPERATOR = 'operator';

/** What the database adds to the config. */
export interface StoredPeople {
  claimedAdmins: string[];
  /** Approvers whose role does not say so: paired people, and admins who are approvers too. */
  approvers?: string[];
  platformGroups: ReadonlyMap<string, string[]>;
  /** Of tokens and invited users. */
  roles?: ReadonlyMap<string, Role>;
  /** What each token may do now, by its name. */
  tokenRoles?: ReadonlyMap<string, Role>;
  /** For each stored token that is a person of its own, who made it. Null where that is not known. */
  creators?: ReadonlyMap<string, string | null>;
}

type People = Pick<Config, 'admins' | 'groups' | 'people' | 'accounts'>;

/** Who is who at one moment. It does no I/O, so the gate can ask it. */
export class Roster {
  readonly admins: readonly string[];
  private readonly linked = new Map<string, string[]>();

  constructor(
    private readonly config: People,
    private readonly known: StoredPeople = { claimedAdmins: [], platformGroups: new Map() },
  ) {
    this.admins = [...config.admins, ...known.claimedAdmins, ...this.withRole('admin')];
    for (const accounts of Object.values(config.people))
      for (const account of accounts) this.linked.set(account, accounts);
  }

  includes(entries: readonly string[], person: string): boolean {
    const accounts = this.accountsOf(person);
    return this.withoutNamedGroups(entries).some(
      (entry) =>
        (entry === '*' && !isAutomation(person)) ||
        accounts.includes(entry) ||
        this.known.platformGroups.get(entry)?.some((member) => accounts.includes(member)),
    );
  }

  /** Every account that the entries stand for. A group may hold a trigger for the sake of a rule, and that is left out. */
  members(entries: readonly string[]): string[] {
    const people = this.withoutNamedGroups(entries).flatMap((entry) =>
      platformGroupOf(this.config, entry) ? (this.known.platformGroups.get(entry) ?? []) : entry,
    );
    return [...new Set(people.flatMap((person) => this.accountsOf(person)))].filter((person) => !isAutomation(person));
  }

  /** False while the members of a platform's group have never been fetched. */
  knows(entries: readonly string[]): boolean {
    return this.withoutNamedGroups(entries).every(
      (entry) => !platformGroupOf(this.config, entry) || this.known.platformGroups.has(entry),
    );
  }

  /** The name under which all accounts of one human count once. */
  identity(person: string): string {
    return this.accountsOf(person)[0] ?? person;
  }

  /** Those who may be behind an account. A token counts as its creator, and as whomever the config links it to. */
  humansBehind(person: string): string[] {
    const chain = new Set([person]);
    for (const link of chain) chain.add(this.creatorOf(link) ?? link);
    const [maker = person, last] = [...chain].slice(-2);
    // Whoever has the command line is trusted to say that a token is a program's, or one person's.
    const isVouchedFor = last === COMMAND_LINE && (this.roleOf(maker) === 'agent' || this.linked.has(maker));
    if (isVouchedFor) chain.delete(COMMAND_LINE);
    return [...new Set([...chain].map((link) => this.identity(link)))];
  }

  /** Undefined for anyone but a stored token. */
  creatorOf(person: string): string | null | undefined {
    return this.known.creators?.get(person);
  }

  roleOfToken(name: string): Role | undefined {
    return this.known.tokenRoles?.get(name);
  }

  /** Differs whenever what the database adds does. */
  get stamp(): string {
    return Object.values(this.known)
      .map((entries) => JSON.stringify([...entries].sort()))
      .join();
  }

  isAdmin(person: string): boolean {
    return !isAutomation(person) && this.includes(this.admins, person);
  }

  roleOf(person: string): Role | undefined {
    return this.known.roles?.get(person);
  }

  withRole(wanted: Role): string[] {
    const byRole = [...(this.known.roles ?? [])].flatMap(([person, role]) => (role === wanted ? person : []));
    return wanted === 'approver' ? [...byRole, ...(this.known.approvers ?? [])] : byRole;
  }

  /** Whoever can run the command line holds the config and the database, and could make themselves an admin. */
  isCliOperator(person: string): boolean {
    return this.config.accounts.some(
      ({ platform, definition }) => definition.serves === 'command line' && person === `${platform}:${CLI_OPERATOR}`,
    );
  }

  private accountsOf(person: string): string[] {
    return this.linked.get(person) ?? [person];
  }

  private withoutNamedGroups(entries: readonly string[]): readonly string[] {
    const isNamed = (entry: string) => entry.startsWith('group:');
    if (!entries.some(isNamed)) return entries;
    return entries.flatMap((entry) => (isNamed(entry) ? (this.config.groups[splitPerson(entry).id] ?? []) : entry));
  }
}

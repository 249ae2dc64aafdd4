import { COMMAND_LINE, lowerRole, type Role } from '../contracts/people.ts';

/** Who made a token or an invitation. */
interface Maker {
  /** A person, or `COMMAND_LINE`. Null where that is not known. */
  created_by: string | null;
  /** The token that they called with, if any. */
  made_with: string | null;
}

export interface TokenFacts extends Maker {
  name: string;
  role: Role;
  person: string | null;
}

/** The role that each token has now: never above that of its maker. One whose parent token is gone has none. */
export function currentTokenRoles(tokens: TokenFacts[], roleOfHuman: (person: string) => Role): Map<string, Role> {
  const roles = new Map<string, Role>();
  const settled: TokenFacts[] = [];
  function settle(token: TokenFacts, ceiling: Role): void {
    roles.set(token.name, lowerRole(token.role, ceiling));
    settled.push(token);
  }
  const children = new Map<string, TokenFacts[]>();
  for (const token of tokens) {
    const { created_by, made_with } = token;
    if (made_with !== null) children.set(made_with, [...(children.get(made_with) ?? []), token]);
    else settle(token, created_by === null || created_by === COMMAND_LINE ? 'admin' : roleOfHuman(created_by));
  }
  // The list grows as it is walked, a generation at a time.
  for (const { name } of settled)
    for (const child of children.get(name) ?? []) if (!roles.has(child.name)) settle(child, roles.get(name) ?? 'agent');
  return roles;
}

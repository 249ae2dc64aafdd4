import type { OwnTerms } from '../../config/approvals.ts';
import { channelSections } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import type { RuleConfig } from '../../config/rules.ts';
import type { KeyPath } from '../../config/source.ts';
import { qualify, splitPerson } from '../../contracts/people.ts';
import type { Policy } from '../../gate/policy.ts';
import { didYouMean } from '../../lib/suggest.ts';

/** A list of people, and where it stands. */
export type PeopleList = [path: KeyPath, entries: string[] | undefined];

const inTerms = (at: KeyPath, { approvers, escalateTo }: OwnTerms): PeopleList[] => [
  [[...at, 'approvers'], approvers],
  [[...at, 'escalateTo'], escalateTo],
];

export const listedInRule = (at: KeyPath, rule: RuleConfig): PeopleList[] => [
  [[...at, 'when', 'sender'], rule.when.sender],
  ...(rule.unless ?? []).map(({ sender }, index): PeopleList => [[...at, 'unless', index, 'sender'], sender]),
  ...inTerms(at, rule),
];

/** Every list of people in the config, apart from those in rules. */
export function* listedInConfig({ admins, approvals, groups, accounts }: Config): Iterable<PeopleList> {
  yield [['admins'], admins];
  yield* inTerms(['approvals'], approvals);
  for (const [name, members] of Object.entries(groups)) yield [['groups', name], members];
  for (const account of accounts) {
    const qualified = (entries?: string[]) => entries?.map((entry) => qualify(account.platform, entry));
    yield [[...account.path, 'allowFrom'], qualified(account.allowFrom)];
    for (const [at, { users, toolsBySender = {} }] of channelSections(account)) {
      yield [[...at, 'users'], qualified(users)];
      yield [[...at, 'toolsBySender'], qualified(Object.keys(toolsBySender))];
    }
  }
}

export const listedAnywhere = (config: Config, { rules }: Policy): PeopleList[] => [
  ...listedInConfig(config),
  ...rules.all.flatMap((rule) => listedInRule([], rule)),
];

export function* unknownGroups({ groups }: Config, listings: Iterable<PeopleList>): Iterable<Problem> {
  for (const [path, entries = []] of listings) {
    for (const { platform, id } of entries.map(splitPerson)) {
      if (platform !== 'group') continue;
      if (path[0] === 'groups')
        yield { path, message: `holds group:${id}, and a named group can't hold another. List its people.` };
      else if (!Object.hasOwn(groups, id))
        yield {
          path,
          message: `names group:${id}, which is not under "groups".${didYouMean(id, Object.keys(groups))}`,
        };
    }
  }
}

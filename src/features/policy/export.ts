/** What admins have stored, as YAML for a file. */
import { Document, visit } from 'yaml';
import { channelConfig } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { forRuleFile } from '../../config/rule-input.ts';
import type { Level } from '../../contracts/levels.ts';
import { splitPerson } from '../../contracts/people.ts';
import { rank } from '../../gate/access.ts';
import type { ToolTraits } from '../../gate/types.ts';
import { capabilityLevels } from './levels.ts';
import { type PlaceDependencies, roomAt } from './places.ts';

type Tree = { [key: string]: Tree | Level };

function toYaml(data: unknown, comment?: string): string {
  const document = new Document(data, { aliasDuplicateObjects: false });
  document.commentBefore = comment ?? null;
  visit(document, {
    Seq(_, node) {
      node.flow = node.items.every((item) => typeof item === 'object' && item !== null && 'value' in item);
    },
  });
  return document.toString({ lineWidth: 100, flowCollectionPadding: false });
}

export const ruleAsYaml = (id: string, rule: object): string => toYaml(forRuleFile({ id, ...rule }));

const storedRules = ({ overlay }: Config) =>
  Object.entries(overlay?.rules ?? {})
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([id, { rule }]) => forRuleFile({ id, ...rule }));

export const exportRules = (config: Config): string =>
  toYaml(
    { rules: storedRules(config) },
    ' A rule file. List it under gate.ruleFiles, and then remove these rules from the Policy page.',
  );

/** In the file a level replaces the one that is there, so each is the lower of the two, which is what applies now. */
export async function exportConfig(deps: PlaceDependencies, tools: ToolTraits[]): Promise<string> {
  const config = deps.config.current;
  const limits = capabilityLevels(config, tools).flatMap(({ key, own, level }) => (own ? [[key, level]] : []));
  const tree: Tree = {};
  for (const [key, own] of Object.entries(config.overlay?.channels ?? {})) {
    const { platform: id, id: channel } = splitPerson(key);
    const account = config.accounts.find((one) => one.id === id);
    if (!account) continue;
    const { room } = await roomAt(deps, account, channel);
    const { level = own } = channelConfig(account, room);
    let branch = tree;
    for (const step of [...account.path, 'channels', room.id].map(String)) {
      branch[step] ??= {};
      branch = branch[step] as Tree;
    }
    branch.level = rank(level) < rank(own) ? level : own;
  }
  const gate = { ...(limits.length > 0 && { capabilities: Object.fromEntries(limits) }), rules: storedRules(config) };
  return toYaml(
    { gate, ...tree },
    ' Merge these keys into the config. Under groupPolicy "allowlist", listing a channel also lets the bot answer there.',
  );
}

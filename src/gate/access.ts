import type { Levels } from '../config/presets.ts';
import { ceilingOf } from '../config/presets.ts';
import { mayNameToolOf } from '../config/toolbelt.ts';
import type { Level } from '../contracts/levels.ts';
import { LEVELS } from '../contracts/levels.ts';
import { matchesAny } from '../lib/glob.ts';
import type { Scope, ToolTraits, Verdict } from './types.ts';

export const rank = (level: Level): number => LEVELS.indexOf(level);

const entry = (levels: Record<string, Level> | undefined, key: string): Level | undefined =>
  levels && Object.hasOwn(levels, key) ? levels[key] : undefined;

type Named = Pick<ToolTraits, 'name' | 'capability' | 'counterpart'>;

const lower = (a: Level | undefined, b: Level | undefined) => (a && b && rank(b) < rank(a) ? b : (a ?? b));

/** Within one scope the most specific setting wins: the tool, its capability, then the preset and the level. */
function levelIn({ level, preset, capabilities }: Levels, tool: Named): Level | undefined {
  const of = (key: string | undefined) => (key === undefined ? undefined : entry(capabilities, key));
  const { counterpart } = tool;
  const specific =
    of(tool.name) ?? lower(of(counterpart?.tool.name) ?? of(tool.capability), of(counterpart?.capability));
  return specific ?? lower(level, preset && ceilingOf(preset, tool.capability));
}

export function lowestLevel(tool: Named, scopes: Scope[]): { level: Level; scope: string } {
  let lowest: { level: Level; scope: string } = { level: 'autonomous', scope: 'every scope' };
  for (const scope of scopes) {
    const level = levelIn(scope, tool);
    if (level && rank(level) <= rank(lowest.level)) lowest = { level, scope: scope.name };
  }
  return lowest;
}

/** The level that applies, and the setting that it comes from. Undefined where no scope sets one. */
export function explainLevel(tool: Named, scopes: Scope[]): { level: Level; from: string } | undefined {
  const { level } = lowestLevel(tool, scopes);
  // Of equal limits the widest, since raising another would change nothing.
  const setting = scopes.filter((one) => levelIn(one, tool) === level);
  const scope = setting.at(level === 'autonomous' ? -1 : 0);
  if (!scope) return undefined;
  const key = [tool.name, tool.capability].find((one) => entry(scope.capabilities, one));
  const what = key ? `level for ${key}` : scope.level === level ? 'level' : `preset ${scope.preset}`;
  const place = scope.isStored ? ', set in the console' : scope.isAgent ? '' : ', in the config';
  return { level, from: `${scope.owner ?? scope.name}'s ${what}${place}` };
}

function grants(
  { tools, localTools, toolbelt, features }: Scope,
  {
    name,
    counterpart,
    comesWith = counterpart?.tool.name ?? name,
    connection,
    feature,
    optional,
    foreign,
    signsIn,
  }: ToolTraits,
): boolean {
  const isIn = (patterns: string[]) =>
    matchesAny(patterns, name) || (comesWith !== name && matchesAny(patterns, comesWith));
  if (optional && localTools && !localTools.includes(name)) return false;
  if (feature) {
    if (features && !features[feature]) return false;
  } else if (
    connection === undefined ? localTools && !foreign && !isIn(localTools) : toolbelt && !toolbelt.has(connection)
  ) {
    return false;
  }
  const denies = (patterns: string[]) =>
    isIn(patterns) || (counterpart?.restrictedAs !== undefined && matchesAny(patterns, counterpart.restrictedAs));
  const allows = (patterns: string[]) =>
    isIn(patterns) || (signsIn === true && patterns.some((pattern) => mayNameToolOf(connection ?? '', pattern)));
  return (!tools?.allow || allows(tools.allow)) && !(tools?.deny && denies(tools.deny));
}

export const isGranted = (tool: ToolTraits, scopes: Scope[]): boolean => scopes.every((scope) => grants(scope, tool));

/** Another agent's tool is as harmless as ours only for an agent that has ours. */
export const isDangerous = ({ dangerous, counterpart }: ToolTraits, scopes: Scope[]): boolean =>
  dangerous || (counterpart !== undefined && !isGranted(counterpart.tool, scopes));

/** Steps 1 and 2, as far as they refuse a tool whatever its arguments. The model is never told of such a tool. */
export function findRefusal(tool: ToolTraits, scopes: Scope[]): Verdict | undefined {
  if (tool.internal || tool.needsNoGrant) return undefined;
  const withholder = scopes.find((scope) => !grants(scope, tool));
  if (withholder)
    return { verdict: 'refuse', by: 'granted', reason: `${tool.name} is not granted for ${withholder.name}` };
  const { level, scope } = lowestLevel(tool, scopes);
  if (level === 'none' || (level === 'read' && tool.effect !== 'read')) {
    return { verdict: 'refuse', by: 'level', reason: `${scope} has level "${level}", which rules out ${tool.name}` };
  }
  return undefined;
}

/** Undefined when no scope says either way. */
export function approvalGateOf({ connection }: ToolTraits, scopes: Scope[]): boolean | undefined {
  const settings = scopes.flatMap(({ toolbelt }) =>
    connection && toolbelt?.has(connection) ? [toolbelt.get(connection)] : [],
  );
  if (settings.includes(true)) return true;
  return settings.length > 0 && settings.every((setting) => setting === false) ? false : undefined;
}

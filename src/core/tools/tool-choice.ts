/** Which of a requester's tools a model is sent, and which it has to search for. Pure. */
import { plural } from '../../lib/text.ts';
import { estimateTokens } from '../models/tokens.ts';
import { toModelTool } from './portable-schema.ts';
import type { Tool } from './tool.ts';

export const FIND_TOOLS = 'find_tools';

/** OpenAI's limit for one request, and the lowest among the providers. */
const MAX_TOOLS_IN_A_REQUEST = 128;
/** Leaves room for those that come and go with a background command. */
const MAX_SENT = MAX_TOOLS_IN_A_REQUEST - 2;
/** Up to this, the tools of connections are simply sent. */
const IN_SIGHT = { count: 64, tokens: 20_000 };
export const LOADED = { count: 32, tokens: 20_000 };

/** The connection or plugin that a tool comes from. */
export const sourceOf = ({ connection, plugin }: Tool): string | undefined => connection ?? plugin;

const sizes = new WeakMap<Tool, number>();

function tokensOf(tool: Tool): number {
  const tokens = sizes.get(tool) ?? estimateTokens(JSON.stringify(toModelTool(tool)));
  sizes.set(tool, tokens);
  return tokens;
}

const tokensIn = (tools: Tool[]): number => tools.reduce((sum, tool) => sum + tokensOf(tool), 0);

export function bySource(tools: Tool[]): Map<string, Tool[]> {
  const groups = new Map<string, Tool[]>();
  for (const tool of tools) {
    const source = sourceOf(tool);
    if (source !== undefined) (groups.get(source) ?? groups.set(source, []).get(source))?.push(tool);
  }
  return groups;
}

/** Whole connections, the largest first, until the rest fits. So a small one stays in sight beside a large one. */
export function toolsToSearch(offered: Tool[]): Set<Tool> {
  const hidden = new Set<Tool>();
  const hideUntil = (candidates: Tool[], isEnough: () => boolean) => {
    for (const group of [...bySource(candidates).values()].sort((a, b) => tokensIn(b) - tokensIn(a)))
      if (!isEnough()) for (const tool of group) hidden.add(tool);
  };
  const fitsRequest = () => offered.length - hidden.size + (hidden.size > 0 ? 1 + LOADED.count : 0) <= MAX_SENT;
  const ofConnections = offered.filter(({ connection, standsInFor }) => connection && !standsInFor);
  hideUntil(ofConnections, () => {
    const rest = ofConnections.filter((tool) => !hidden.has(tool));
    return rest.length <= IN_SIGHT.count && tokensIn(rest) <= IN_SIGHT.tokens && fitsRequest();
  });
  hideUntil(
    offered.filter(({ plugin }) => plugin),
    fitsRequest,
  );
  return hidden;
}

/** The newest of `names` that fit, in an order that does not change as they are used: a provider caches the list. */
export function loadedAmong(hidden: Set<Tool>, names: string[]): Tool[] {
  const byName = new Map([...hidden].map((tool) => [tool.name, tool]));
  const loaded = new Set<Tool>();
  let tokens = 0;
  for (const tool of names.flatMap((name) => byName.get(name) ?? []).slice(0, LOADED.count)) {
    tokens += tokensOf(tool);
    if (loaded.size > 0 && tokens > LOADED.tokens) break;
    loaded.add(tool);
  }
  return [...hidden].filter((tool) => loaded.has(tool));
}

const MAX_TOPICS = 12;
const NO_TOPIC = /^(?:get|list|create|update|delete|add|remove|set|search|read|for|from|and|with|all|.{1,2}|.*\d.*)$/;

/** The words that its names have most often, so that a model can tell what is worth a search. */
function topicsOf(source: string, tools: Tool[]): string[] {
  const counts = new Map<string, number>();
  for (const { name } of tools)
    for (const word of wordsOfName(name.replace(source, '')).match(/\S+/g) ?? [])
      if (!NO_TOPIC.test(word)) counts.set(word, (counts.get(word) ?? 0) + 1);
  return [...counts]
    .sort(([, a], [, b]) => b - a)
    .slice(0, MAX_TOPICS)
    .map(([word]) => word);
}

/** `getHTTPStatus` and `get_http-status` both give "get http status". */
export const wordsOfName = (name: string): string =>
  name
    .replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|[_-]+/g, ' ')
    .toLowerCase()
    .trim();

function describeHidden(hidden: Set<Tool>): string {
  const lines = [...bySource([...hidden])].map(([source, tools]) => {
    const topics = topicsOf(source, tools).join(', ');
    return `- ${source}: ${plural(tools.length, 'tool')}${topics && ` (${topics})`}`;
  });
  return lines.join('\n');
}

/** `finder` is missing where a plugin has taken its name. Then as many are sent as a request takes. */
export function chooseTools(offered: Tool[], finder: Tool | undefined, loadedNames: string[]) {
  const hidden = toolsToSearch(offered);
  if (hidden.size === 0 || !finder) return { sent: offered.slice(0, MAX_SENT), searchable: hidden };
  const sent = [
    ...offered.filter((tool) => !hidden.has(tool)),
    { ...finder, description: `${finder.description}\n${describeHidden(hidden)}` },
    ...loadedAmong(hidden, loadedNames),
  ];
  return { sent, searchable: hidden };
}

import type { EarlierCalls, RuleConfig } from '../config/rules.ts';
import { createCache } from '../lib/cache.ts';
import { allOf, type Match } from '../lib/match.ts';
import { type Condition, compileConditions, fitsTool } from './conditions.ts';
import { type Counter, countersOf, earlierCallsOf, prerequisitesOf } from './counters.ts';
import type { Subject } from './subject.ts';
import type { Decision, ToolTraits } from './types.ts';

export interface Rule extends RuleConfig {
  id: string;
  shadow: boolean;
  /** The file and line that it came from. */
  source: string;
  /** The admin who made it in the console or from a card. */
  author?: string;
  /** How it differs here from what its file says, where that is another program's. */
  warnings?: string[];
  /** It is meant to name a tool that does not exist. */
  isDecoy?: boolean;
  /** It stands for "any other call" in another program's file, whose author knows nothing of our internal tools. */
  isFallback?: boolean;
}

export interface Hit {
  rule: Rule;
  match: Exclude<Match, 'no'>;
}

interface IndexedRule {
  rule: Rule;
  order: number;
  conditions: Condition[];
}

/** The rules of one tool. Those that name their programs are looked up, and only the rest are all tried. */
interface Index {
  all: IndexedRule[];
  general: IndexedRule[];
  byProgram: Map<string, IndexedRule[]>;
}

/** Such as a workflow's question, or the card that raises a budget. */
const isBookkeeping = ({ internal, effect, asks }: ToolTraits): boolean =>
  Boolean(internal && (effect === 'read' || asks));

const concerns = ({ when, then, isFallback }: Rule, tool: ToolTraits): boolean =>
  fitsTool(when, tool, then === 'allow') &&
  (!when.command || tool.shellArgument !== undefined) &&
  !(isFallback && isBookkeeping(tool));

function buildIndex(rules: Rule[]): Index {
  const index: Index = {
    all: rules.map((rule, order) => ({ rule, order, conditions: compileConditions(rule) })),
    general: [],
    byProgram: new Map(),
  };
  for (const entry of index.all) {
    const programs = entry.rule.when.command?.flatMap(({ names }) => names);
    // With its paths resolved, a `find` may count as `rm`.
    if (entry.rule.resolvePaths && programs?.includes('rm')) programs.push('find');
    if (!programs || programs.some((name) => name.includes('*'))) index.general.push(entry);
    else for (const name of new Set(programs)) index.byProgram.set(name, [...(index.byProgram.get(name) ?? []), entry]);
  }
  return index;
}

function candidates({ all, general, byProgram }: Index, subject: Subject): IndexedRule[] {
  if (byProgram.size === 0) return general;
  const { commands, doubt } = subject.shell;
  if (doubt) return all;
  const named = [...new Set(commands.map(({ name }) => name))].map((name) => byProgram.get(name) ?? []);
  return general.concat(...named);
}

export class RuleSet {
  readonly channelNames: string[];
  private readonly earlierCalls: EarlierCalls[];
  private readonly byTool = createCache<Index>({ max: 1000 });

  constructor(readonly all: readonly Rule[]) {
    this.earlierCalls = all.flatMap(earlierCallsOf);
    this.channelNames = all
      .flatMap(({ when, unless = [] }) => [when, ...unless])
      .flatMap((when) => when.channel?.filter((entry) => entry.includes('#')) ?? [])
      .map((entry) => entry.replace(/^.*#/, '#'));
  }

  /** The rules that could apply to some call of this tool. */
  concerning(tool: ToolTraits): Rule[] {
    return this.indexFor(tool).all.map(({ rule }) => rule);
  }

  /**
   * The counts that a verdict on this tool may depend on. A call that has started is among those counted, so it is
   * judged only by the counts that let it through.
   */
  countersRead(tool: ToolTraits, hasStarted = false): Counter[] {
    const rules = this.concerning(tool);
    if (hasStarted) return countersOf(rules.flatMap(prerequisitesOf));
    return [...rules.filter(({ limit }) => limit), ...countersOf(rules.flatMap(earlierCallsOf))];
  }

  /** The counts that go up when a call runs, or is refused. */
  countersRaised(tool: ToolTraits, { verdict, counts }: Pick<Decision, 'verdict' | 'counts'>): Counter[] {
    const isRefused = verdict === 'refuse';
    const watching = this.earlierCalls.filter(
      (earlier) => earlier.outcome !== (isRefused ? 'ran' : 'refused') && fitsTool(earlier, tool, false),
    );
    const limited = isRefused ? [] : this.concerning(tool).filter(({ id }) => counts.includes(id));
    return [...limited, ...countersOf(watching)];
  }

  /** In the order in which the rules were written. */
  hits(subject: Subject): Hit[] {
    const hits: (Hit & { order: number })[] = [];
    const test = (condition: Condition) => condition(subject);
    for (const { rule, order, conditions } of candidates(this.indexFor(subject.tool), subject)) {
      const match = allOf(conditions, test);
      if (match !== 'no' && !hits.some((hit) => hit.rule === rule)) hits.push({ rule, match, order });
    }
    return hits.sort((a, b) => a.order - b.order);
  }

  private indexFor(tool: ToolTraits): Index {
    const key = `${tool.name} ${tool.capability} ${Boolean(tool.outgoing)} ${tool.counterpart?.tool.name} ${tool.counterpart?.restrictedAs}`;
    let index = this.byTool.get(key);
    if (!index) {
      index = buildIndex(this.all.filter((rule) => concerns(rule, tool)));
      this.byTool.set(key, index);
    }
    return index;
  }
}

import { formatDuration } from '../../../lib/duration.ts';
import { clip, oneLine, revealInvisible } from '../../../lib/text.ts';
import type { Retry, Step, Workflow } from '../../../store/shapes/workflow.ts';
import { innerSteps } from './steps.ts';

const LABEL_CHARACTERS = 60;

/** What a step does, as the key and the text of its file. */
function actionOf(step: Step): [key: string, text: string] {
  switch (step.kind) {
    case 'shell':
      return ['run', step.command];
    case 'pipeline':
      return ['pipeline', step.pipeline];
    case 'approval':
    case 'reply':
    case 'input':
      return [step.kind, step.prompt];
    case 'parallel':
      return [step.wait ? 'first of' : 'parallel', step.steps.map(({ id }) => id).join(', ')];
    case 'each':
      return [`for each ${step.as} in`, step.items];
    case 'workflow':
      return ['workflow', step.file];
  }
}

const short = (text: string): string => revealInvisible(clip(oneLine(text), LABEL_CHARACTERS));

const labelOf = (step: Step): string => `${step.id} (${actionOf(step)[0]}: ${short(actionOf(step)[1])})`;

export const GRAPH_FORMATS = ['mermaid', 'dot', 'ascii'] as const;

export function drawGraph(workflow: Workflow, format: (typeof GRAPH_FORMATS)[number]): string {
  if (format === 'ascii') return [workflow.name, ...tree(workflow.steps)].join('\n');
  return chart(workflow, format === 'dot' ? DOT : MERMAID).join('\n');
}

function tree(steps: Step[]): string[] {
  return steps.flatMap((step, index) => {
    const [branch, stem] = index === steps.length - 1 ? ['`-- ', '    '] : ['|-- ', '|   '];
    const inside = [...(step.when ? [`when ${short(step.when)}`] : []), ...tree(innerSteps(step))];
    return [branch + labelOf(step), ...inside.map((line) => stem + line)];
  });
}

/** Mermaid reads HTML, Markdown and directives even inside quotes, so all but plain characters become entities. */
const quoted = (text: string): string =>
  `"${text.replace(/[^\p{L}\p{N} .,()/=?!'-]/gu, (character) => `#${character.codePointAt(0)};`)}"`;

type Shape = 'start' | 'wait' | 'block' | 'work';

interface Notation {
  around(lines: string[]): string[];
  node(id: string, label: string, shape: Shape): string;
  edge(from: string, to: string, condition?: string): string;
  /** From the end of a round to its loop. */
  back(from: string, to: string): string;
}

const MERMAID: Notation = {
  around: (lines) => ['flowchart TD', ...lines],
  node(id, label, shape) {
    const text = quoted(label);
    return id + { start: `([${text}])`, wait: `{{${text}}}`, block: `[[${text}]]`, work: `[${text}]` }[shape];
  },
  edge: (from, to, condition) => `${from} -->${condition ? `|${quoted(condition)}|` : ''} ${to}`,
  back: (from, to) => `${from} -.->|next| ${to}`,
};

const DOT_SHAPES: Record<Shape, string> = { start: 'oval', wait: 'diamond', block: 'box3d', work: 'box' };

const DOT: Notation = {
  around: (lines) => ['digraph {', ...lines, '}'],
  node: (id, label, shape) => `${id} [shape=${DOT_SHAPES[shape]}, label=${JSON.stringify(label)}];`,
  edge: (from, to, condition) => `${from} -> ${to}${condition ? ` [label=${JSON.stringify(condition)}]` : ''};`,
  back: (from, to) => `${from} -> ${to} [style=dashed, label="next"];`,
};

function chart(workflow: Workflow, notation: Notation): string[] {
  const lines = [notation.node('n0', workflow.name, 'start')];
  let count = 0;

  /** Draws a step after the nodes `from`, and returns those that the next step follows. */
  function draw(from: string[], step: Step): string[] {
    // Ids are not used as node names, since Mermaid keeps words such as "end" for itself.
    const node = `n${++count}`;
    const inner = innerSteps(step);
    lines.push(notation.node(node, labelOf(step), 'prompt' in step ? 'wait' : inner[0] ? 'block' : 'work'));
    for (const before of from) lines.push(notation.edge(before, node, step.when && `when ${short(step.when)}`));
    if (step.kind === 'parallel') return inner.flatMap((branch) => draw([node], branch));
    const ends = inner.reduce(draw, [node]);
    if (step.kind !== 'each') return ends;
    for (const last of ends) lines.push(notation.back(last, node));
    return [node];
  }

  workflow.steps.reduce(draw, ['n0']);
  return notation.around(lines.map((line) => `  ${line}`));
}

/** Further lines of a text stand behind a bar, so that none can pass for a step or a key. */
function field(key: string, text: string | undefined): string[] {
  if (text === undefined) return [];
  const lines = revealInvisible(text.replace(/\n$/, '')).split('\n');
  return lines.length === 1 ? [`${key}: ${lines[0]}`] : [`${key}:`, ...lines.map((line) => `  | ${line}`)];
}

const placeOf = ({ env = {}, cwd }: Pick<Workflow, 'env' | 'cwd'>): string[] => [
  ...Object.entries(env).flatMap(([name, value]) => field(`env ${name}`, value)),
  ...field('cwd', cwd),
];

function describeRetry({ attempts, delayMs, exponential, maxDelayMs }: Retry): string {
  const growth = exponential && maxDelayMs ? `, doubling up to ${formatDuration(maxDelayMs)}` : '';
  return `${attempts} attempts, ${delayMs ? formatDuration(delayMs) : '0s'} apart${growth}`;
}

function particularsOf(step: Step): string[] {
  switch (step.kind) {
    case 'approval':
      return [...field('preview', step.preview), ...field('initiated by', step.initiatedBy)];
    case 'input':
      return [...field('schema', JSON.stringify(step.schema)), ...field('defaults', JSON.stringify(step.defaults))];
    case 'each':
      return [
        ...field('index', step.indexAs),
        ...field('pause', step.pause && `${formatDuration(step.pause.ms)} after every ${step.pause.every}`),
      ];
    case 'workflow':
      return [...field('with', JSON.stringify(step.args)), ...headOf(step.workflow)];
    default:
      return [];
  }
}

function describe(steps: Step[], prefix: string): string[] {
  return steps.flatMap((step, index) => {
    const number = `${prefix}${index + 1}.`;
    const { retry, timeoutMs } = step;
    const terms = Object.entries(step.kind === 'approval' ? step.terms : {});
    const details = [
      ...field('description', step.description),
      ...field('when', step.when),
      ...field(...actionOf(step)),
      ...terms.flatMap(([key, value]) =>
        field(key, typeof value === 'number' && key !== 'quorum' ? formatDuration(value) : [value].flat().join(', ')),
      ),
      ...field('stdin', step.stdin),
      ...placeOf(step),
      ...field('timeout', timeoutMs === undefined ? undefined : formatDuration(timeoutMs)),
      ...field('maxStdoutBytes', step.maxStdoutBytes?.toString()),
      ...field('retry', retry && describeRetry(retry)),
      ...field('on error', step.skipRest ? 'skip the rest' : step.continueOnError ? 'continue' : undefined),
      ...particularsOf(step),
      ...describe(innerSteps(step), number),
    ];
    return [`${number} ${step.id}`, ...details.map((line) => `   ${line}`)];
  });
}

function headOf(workflow: Workflow): string[] {
  const { version, args, costLimit } = workflow;
  return [
    ...field('version', version),
    ...Object.entries(args).flatMap(([name, arg]) =>
      field(`arg ${name}`, arg.default === undefined ? 'required' : `default ${JSON.stringify(arg.default)}`),
    ),
    ...placeOf(workflow),
    ...field('cost limit', costLimit && `${costLimit.action} above $${costLimit.maxUsd}`),
  ];
}

/** Everything that decides what runs, uncut. It is plain text, for a code block. */
export const outline = (workflow: Workflow): string =>
  [...headOf(workflow), ...describe(workflow.steps, '')].join('\n');

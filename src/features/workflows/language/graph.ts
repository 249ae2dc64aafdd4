import { formatDuration } from '../../../lib/duration.ts';
import { clip, oneLine, revealInvisible } from '../../../lib/text.ts';
import type { Step, Workflow } from '../../../store/shapes/workflow.ts';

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
      return [step.kind, step.prompt];
    case 'parallel':
      return ['parallel', step.steps.map(({ id }) => id).join(', ')];
    case 'each':
      return [`for each ${step.as} in`, step.items];
  }
}

const short = (text: string): string => revealInvisible(clip(oneLine(text), LABEL_CHARACTERS));

const labelOf = (step: Step): string => `${step.id} (${actionOf(step)[0]}: ${short(actionOf(step)[1])})`;

export function drawGraph(workflow: Workflow, format: 'mermaid' | 'ascii'): string {
  return (format === 'mermaid' ? mermaid(workflow) : [workflow.name, ...tree(workflow.steps)]).join('\n');
}

function tree(steps: Step[]): string[] {
  return steps.flatMap((step, index) => {
    const [branch, stem] = index === steps.length - 1 ? ['`-- ', '    '] : ['|-- ', '|   '];
    const inside = [...(step.when ? [`when ${short(step.when)}`] : []), ...('steps' in step ? tree(step.steps) : [])];
    return [branch + labelOf(step), ...inside.map((line) => stem + line)];
  });
}

/** Mermaid reads HTML, Markdown and directives even inside quotes, so all but plain characters become entities. */
const quoted = (text: string): string =>
  `"${text.replace(/[^\p{L}\p{N} .,()/=?!'-]/gu, (character) => `#${character.codePointAt(0)};`)}"`;

function mermaid(workflow: Workflow): string[] {
  const lines = ['flowchart TD', `  n0([${quoted(workflow.name)}])`];
  let count = 0;

  /** Draws a step after the nodes `from`, and returns those that the next step follows. */
  function draw(from: string[], step: Step): string[] {
    // Ids are not used as node names, since Mermaid keeps words such as "end" for itself.
    const node = `n${++count}`;
    const label = quoted(labelOf(step));
    const waits = step.kind === 'approval' || step.kind === 'reply';
    lines.push(`  ${node}${waits ? `{{${label}}}` : 'steps' in step ? `[[${label}]]` : `[${label}]`}`);
    const condition = step.when ? `|${quoted(`when ${short(step.when)}`)}|` : '';
    for (const before of from) lines.push(`  ${before} -->${condition} ${node}`);
    if (step.kind === 'parallel') return step.steps.flatMap((branch) => draw([node], branch));
    if (step.kind === 'each')
      for (const last of step.steps.reduce(draw, [node])) lines.push(`  ${last} -.->|next| ${node}`);
    return [node];
  }

  workflow.steps.reduce(draw, ['n0']);
  return lines;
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

function describe(steps: Step[], prefix: string): string[] {
  return steps.flatMap((step, index) => {
    const number = `${prefix}${index + 1}.`;
    const { retry, timeoutMs } = step;
    const terms = Object.entries(step.kind === 'approval' ? step.terms : {});
    const details = [
      ...field('when', step.when),
      ...field(...actionOf(step)),
      ...terms.flatMap(([key, value]) =>
        field(key, typeof value === 'number' && key !== 'quorum' ? formatDuration(value) : [value].flat().join(', ')),
      ),
      ...field('stdin', step.stdin),
      ...placeOf(step),
      ...field('timeout', timeoutMs === undefined ? undefined : formatDuration(timeoutMs)),
      ...field('maxStdoutBytes', step.maxStdoutBytes?.toString()),
      ...field(
        'retry',
        retry && `${retry.attempts} attempts, ${retry.delayMs ? formatDuration(retry.delayMs) : '0s'} apart`,
      ),
      ...field('on error', step.continueOnError ? 'continue' : undefined),
      ...('steps' in step ? describe(step.steps, number) : []),
    ];
    return [`${number} ${step.id}`, ...details.map((line) => `   ${line}`)];
  });
}

/** Everything that decides what runs, uncut. It is plain text, for a code block. */
export function outline(workflow: Workflow): string {
  const args = Object.entries(workflow.args).flatMap(([name, arg]) =>
    field(`arg ${name}`, arg.default === undefined ? 'required' : `default ${JSON.stringify(arg.default)}`),
  );
  return [...args, ...placeOf(workflow), ...describe(workflow.steps, '')].join('\n');
}

import { UserError } from '../../../lib/errors.ts';
import { isRecord } from '../../../lib/json.ts';
import { plural } from '../../../lib/text.ts';
import type { Stage } from '../../../store/shapes/workflow.ts';
import { parseItemTemplate } from '../language/item-template.ts';
import { toItems, transform } from '../language/items.ts';
import { commandOf } from '../language/stages/calls.ts';
import { readJson } from '../language/values.ts';
import { listWorkflowsTool } from '../steps/list.ts';
import { shellStepTool } from '../steps/shell.ts';
import { approvalCall, replyCall } from './calls.ts';
import { asText, type StepOutcome, valueOfItems } from './frame.ts';
import { searchMail, sendMail, triageMail } from './mail.ts';
import {
  askModel,
  callOwn,
  callTool,
  outputOf,
  type Place,
  partOf,
  requireJson,
  runCommand,
  Standstill,
  type Stream,
} from './stage.ts';
import { MONITORS, runMonitor, runStateStage } from './state.ts';

const STDIN_FORMS = {
  raw: (items: unknown[]) => items.map((item) => `${asText(item)}\n`).join(''),
  json: (items: unknown[]) => JSON.stringify(items),
  jsonl: (items: unknown[]) => items.map((item) => `${JSON.stringify(item)}\n`).join(''),
};

const textOf = (items: unknown[]): string => (items.length > 0 ? asText(valueOfItems(items)) : '');
const printed = (text: string): Stream => ({ items: toItems(text), text });

export function runPipeline(place: Place, stages: Stage[], input: unknown): StepOutcome {
  let stream: Stream = { items: input === undefined ? [] : toItems(input) };
  try {
    for (const [index, stage] of stages.entries())
      stream = runStage({ ...place, path: `${place.path}|${index + 1}` }, stage, stream);
  } catch (error) {
    if (error instanceof Standstill) return error.failure;
    throw error;
  }
  const { items, text = asText(valueOfItems(items)), ...rest } = stream;
  return { lobsterJson: valueOfItems(items), ...rest, stdout: text, exitCode: 0 };
}

function runStage(place: Place, stage: Stage, stream: Stream): Stream {
  const { items } = stream;
  const { walk, step } = place;
  switch (stage.kind) {
    case 'exec': {
      const { stdin } = stage;
      const text = runCommand(place, stage.command, stdin && (() => STDIN_FORMS[stdin](items)));
      if (stage.json) requireJson(text, 'exec --json');
      return stage.json ? printed(text) : { items: text.split(/\r?\n/).filter(Boolean), text };
    }
    case 'tool': {
      const { tool, args, each } = stage;
      // Through --args-json, a pipeline could otherwise set variables that change what an allowed command does.
      if (tool === shellStepTool.name) return printed(runCommand(place, asText(args.command)));
      if (!each) return printed(callTool(place, tool, args));
      return forEach(place, items, (part, item) => callTool(part, tool, { ...args, [each]: item }));
    }
    case 'llm': {
      const { kind: _, each, ...question } = stage;
      if (each) return forEach(place, items, (part, item) => askModel(part, question, asText(item)));
      const text = askModel(place, question, textOf(items));
      const data = readJson(text) ?? null;
      return { ...printed(text), lobsterJson: { output: { text, data }, details: { json: data } } };
    }
    case 'agent':
      return askAgent(place, stage, items);
    case 'approve': {
      const shown = items.slice(0, stage.limit);
      const rest = items.length > shown.length ? `\n[and ${plural(items.length - shown.length, 'more item')}]` : '';
      outputOf(place, { call: () => approvalCall(walk.plan, step, stage.prompt, textOf(shown) + rest) });
      return stream;
    }
    case 'ask': {
      const call = () => replyCall(stage, stage.showsItems ? textOf(items) : undefined);
      return { items: [readJson(outputOf(place, { replyTimeoutMs: walk.plan.replyTimeoutMs, call }))] };
    }
    case 'state.get':
    case 'state.set':
    case 'diff.last':
      return runStateStage(place, stage, items);
    case 'template.file': {
      const template = parseItemTemplate(runCommand(place, commandOf(['cat', '--', stage.file])));
      return transform({ kind: 'template', template }, items);
    }
    case 'workflows.list':
      return { items: [...toItems(callOwn(place, listWorkflowsTool, {})), ...MONITORS] };
    case 'workflows.run':
      return runWorkflow(place, stage);
    case 'gmail.search':
      return searchMail(place, stage);
    case 'gmail.send':
      return sendMail(place, stage, items);
    case 'email.triage':
      return triageMail(place, stage, items);
    case 'where':
    case 'pick':
    case 'head': {
      // Their output is a list even when one item is left.
      const kept = transform(stage, items).items;
      return { items: kept, text: JSON.stringify(kept), isIdle: stream.isIdle };
    }
    default:
      return { ...transform(stage, items), isIdle: stream.isIdle };
  }
}

const forEach = (place: Place, items: unknown[], call: (part: Place, item: unknown) => string): Stream => ({
  items: items.flatMap((item, index) => toItems(call(partOf(place, index), item))),
});

function askAgent(place: Place, { agent, prompt, timeoutMs }: Extract<Stage, { kind: 'agent' }>, items: unknown[]) {
  const { walk, step, frame, path } = place;
  const task = items.length > 0 ? `${prompt}\n\nInput, one JSON value to a line:\n${STDIN_FORMS.jsonl(items)}` : prompt;
  const call = () => ({ tool: 'delegate', args: { agent, task }, source: walk.plan.source });
  // An agent that has failed may have acted before that, so it is not asked again.
  const once = { ...step, retry: undefined };
  const result = walk.attempts.limit(path, timeoutMs ?? step.timeoutMs, () =>
    walk.perform(frame, { path, step: once, call }),
  );
  if (result?.exitCode !== 0) throw new Standstill(result);
  const text = result.stdout;
  return { ...printed(text), lobsterJson: { status: 'ok', result: { payloads: [{ text }] } } };
}

function runWorkflow(place: Place, { name, args }: Extract<Stage, { kind: 'workflows.run' }>): Stream {
  const monitor = MONITORS.find((one) => one.name === name);
  if (monitor) return runMonitor(place, monitor, args);
  const envelope = readJson(callTool(place, 'workflow', { name, args }));
  if (!isRecord(envelope) || envelope.truncated)
    throw new UserError(`the output of ${name} is too long to pass on. Include it with a workflow step`);
  return { items: toItems(envelope.output) };
}

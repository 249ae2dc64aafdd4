/** The steps that hold other steps. */
import { MAX_TASKS } from '../../../config/workflow-limits.ts';
import { UserError } from '../../../lib/errors.ts';
import type { StepOf } from '../../../store/shapes/workflow.ts';
import { delayAfter, FlowAbort } from '../attempts.ts';
import { resolveArgs } from '../language/args.ts';
import { evaluate } from '../language/expression.ts';
import { toItems } from '../language/items.ts';
import { everyStep } from '../language/steps.ts';
import { resolveValues } from '../language/template.ts';
import { readJson } from '../language/values.ts';
import { llmTaskTool } from '../steps/llm.ts';
import { shellStepTool } from '../steps/shell.ts';
import { STATE_TOOLS } from '../steps/state.ts';
import { environmentOf, longestFor } from './calls.ts';
import { type Frame, SKIPPED, type StepOutcome, type Walk } from './frame.ts';
import { sendsMail } from './mail.ts';

type Block = StepOf<'parallel' | 'each' | 'workflow'>;

/** A file's author knows what its commands do twice. Any other tool may have sent something, so it ends a block's retries. */
const REPEATABLE = [shellStepTool, llmTaskTool, ...STATE_TOOLS].map(({ name }) => name);

const outputOf = (result: StepOutcome): unknown =>
  result && !result.skipped ? (readJson(result.stdout) ?? result.stdout.replace(/\n$/, '')) : null;

/** Each attempt starts from the block's first step, and has its whole timeout. */
export function runBlock(walk: Walk, block: Block, frame: Frame, path: string): StepOutcome {
  const { attempts } = walk;
  for (let attempt = 1; ; attempt++) {
    const own = attempt === 1 ? path : `${path}~${attempt}`;
    const isLast = () =>
      attempt >= (block.retry?.attempts ?? 1) ||
      attempts.within(own).some((task) => sendsMail(task) || (task.tool && !REPEATABLE.includes(task.tool)));
    try {
      const result = attempts.limit(own, block.timeoutMs, () => runOnce(walk, block, frame, own));
      if (!result || result.exitCode === 0 || isLast()) return result;
    } catch (error) {
      if (!(error instanceof FlowAbort && error.tolerable) || isLast()) throw error;
    }
    const endedAt = attempts.endOf(own);
    if (!attempts.reaches(endedAt + delayAfter(attempt, block.retry, endedAt), block, own, 'retry')) return undefined;
  }
}

function runOnce(walk: Walk, block: Block, frame: Frame, path: string): StepOutcome {
  if (block.kind === 'workflow') {
    const args = resolveArgs(block.workflow, resolveValues(block.args, frame.scope));
    const timeoutMs = Math.max(block.timeoutMs ?? 0, longestFor(walk.plan, frame));
    const inherited = { ...environmentOf(block, frame), timeoutMs };
    return walk.workflow(block.workflow, args, { inherited, costLimits: frame.costLimits }, `${path}/`);
  }
  const inner = { ...frame, blocks: [...frame.blocks, block] };
  if (block.kind === 'each') return each(walk, block, inner, path);
  return (block.wait ? first : all)(walk, block, inner, path);
}

function runBranches(walk: Walk, { steps }: StepOf<'parallel'>, frame: Frame, path: string) {
  return steps.map((step) => {
    try {
      return { step, result: walk.step(step, frame, `${path}/`) };
    } catch (error) {
      if (!(error instanceof FlowAbort)) throw error;
      return { step, halt: error };
    }
  });
}

function all(walk: Walk, block: StepOf<'parallel'>, frame: Frame, path: string): StepOutcome {
  const branches = runBranches(walk, block, frame, path);
  const halts = branches.flatMap(({ halt }) => halt ?? []);
  halts.sort((a, b) => Number(a.isConsequence) - Number(b.isConsequence));
  const goesOn = block.continueOnError || block.retry !== undefined;
  const fatal = halts.find(({ tolerable }) => !tolerable || !goesOn);
  if (fatal) throw fatal;
  if (branches.some(({ result, halt }) => !result && !halt)) return undefined;
  if (halts[0]) throw halts[0];
  return {
    stdout: JSON.stringify(Object.fromEntries(branches.map(({ step, result }) => [step.id, outputOf(result)]))),
    exitCode: 0,
    isIdle: branches.every(({ result }) => result?.isIdle),
  };
}

/** The first branch to end decides, for better or worse. The others are stopped at once, so none can overtake it later. */
function first(walk: Walk, block: StepOf<'parallel'>, frame: Frame, path: string): StepOutcome {
  const branches = runBranches(walk, block, frame, path);
  const endOf = ({ step }: (typeof branches)[number]) => walk.attempts.endOf(`${path}/${step.id}`);
  const [winner] = branches
    .filter(({ result, halt }) => (result && !result.skipped) || (halt && !halt.isConsequence))
    .sort((a, b) => endOf(a) - endOf(b));
  if (!winner) {
    const stopped = branches.find(({ halt }) => halt)?.halt;
    if (stopped) throw stopped;
    return branches.every(({ result }) => result) ? { stdout: '', exitCode: 0, isIdle: true } : undefined;
  }
  for (const { step } of branches.filter((branch) => branch !== winner)) {
    walk.attempts.abandon(`${path}/${step.id}`);
    for (const loser of everyStep([step])) walk.marks.set(loser, { mark: 'skipped' });
    frame.scope.steps[step.id] = SKIPPED;
  }
  if (winner.halt) throw winner.halt;
  const { stdout = '', isIdle } = winner.result ?? {};
  return { stdout, exitCode: 0, isIdle, lobsterJson: { [winner.step.id]: outputOf(winner.result) } };
}

function each(walk: Walk, loop: StepOf<'each'>, frame: Frame, path: string): StepOutcome {
  const { as, indexAs = 'index', pause } = loop;
  const { scope } = frame;
  const value = evaluate(loop.items, scope);
  const items =
    typeof value === 'string' && readJson(value) === undefined ? value.split(/\r?\n/).filter(Boolean) : toItems(value);
  if (items.length > MAX_TASKS) throw new UserError(`it has ${items.length} items, and the limit is ${MAX_TASKS}`);
  const rounds: { last: unknown; record: object; isIdle?: boolean }[] = [];
  let endedAt = 0;
  for (const [index, item] of items.entries()) {
    const own = `${path}[${index}]`;
    const isNewBatch = pause && index > 0 && index % pause.every === 0;
    if (isNewBatch && !walk.attempts.reaches(endedAt + pause.ms, loop, own, 'pause')) return undefined;
    for (const step of loop.steps) walk.marks.delete(step);
    const locals = { [as]: item, [indexAs]: index };
    const inner = { ...scope, steps: { ...scope.steps }, locals: { ...scope.locals, ...locals } };
    walk.marks.set(loop, { mark: 'active', note: `${index + 1} of ${items.length}` });
    const result = walk.sequence(loop.steps, { ...frame, scope: inner }, `${own}/`);
    if (!result) return undefined;
    const ran = loop.steps.filter(({ id }) => inner.steps[id] && !inner.steps[id].skipped);
    const record = { ...locals, ...Object.fromEntries(ran.map(({ id }) => [id, outputOf(inner.steps[id])])) };
    rounds.push({ last: outputOf(result), record, isIdle: result.isIdle });
    if (pause) endedAt = Math.max(endedAt, walk.attempts.endOf(own));
  }
  const records = rounds.map(({ record }) => record);
  return {
    stdout: JSON.stringify(loop.records ? records : rounds.map(({ last }) => last)),
    exitCode: 0,
    lobsterJson: records,
    isIdle: rounds.every(({ isIdle }) => isIdle),
  };
}

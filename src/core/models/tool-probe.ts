/** Takes a model through a tool call and the turn after it, as a run would. No tool runs: the result is made up here. */
import { randomInt } from 'node:crypto';
import type { LanguageModelV3FunctionTool } from '@ai-sdk/provider';
import { randomId } from '../../lib/ids.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { TranscriptEntry } from '../../store/shapes/transcript.ts';
import { buildPrompt } from '../sessions/prompt.ts';
import { portableSchema } from '../tools/portable-schema.ts';
import { askChain } from './ask.ts';
import type { Fault } from './faults.ts';
import type { Models } from './models.ts';
import type { ModelRef } from './names.ts';
import type { Answer } from './stream.ts';

/** A local model may have to load first. */
const TURN_TIMEOUT_S = 120;
const MAX_PAUSE_MS = 15_000;
const AGENT = 'doctor';

const SYSTEM = 'This is an automatic check of an installation. Do just what the message asks.';
const REQUEST = 'Call the tool get_check_number for the check "install", and no other tool. Then tell me the number.';

const TOOL: LanguageModelV3FunctionTool = {
  type: 'function',
  name: 'get_check_number',
  description: 'Gives the number of a check.',
  inputSchema: portableSchema({
    type: 'object',
    properties: { check: { type: 'string', description: 'The name of the check' } },
    required: ['check'],
  }),
};

export type ToolProbeProblem =
  | { what: 'fault'; turn: 1 | 2; fault: Fault }
  | { what: 'cut off' | 'withheld' | 'no call' | 'bad arguments' | 'result ignored' };

export interface ToolProbe {
  problem?: ToolProbeProblem;
  /** What had to change before the provider took a request. */
  repairs: { change: string; cause: string }[];
}

const RETOLD = 'its own turn is retold as text, without reasoning';

export async function probeToolUse(
  models: Models,
  model: ModelRef,
  tools: LanguageModelV3FunctionTool[],
  interruption: AbortSignal,
): Promise<ToolProbe> {
  const entries: TranscriptEntry[] = [{ role: 'user', person: AGENT, text: REQUEST }];
  const repairs: ToolProbe['repairs'] = [];
  const cacheKey = randomId(16);
  const end = (problem?: ToolProbeProblem): ToolProbe => ({ problem, repairs });

  async function ask(turn: 1 | 2): Promise<Answer | ToolProbeProblem> {
    const timeout = AbortSignal.timeout(TURN_TIMEOUT_S * 1000);
    const reply = await askChain(models, [model], {
      tools: [...tools, TOOL],
      cacheKey,
      signal: AbortSignal.any([timeout, interruption]),
      maxPauseMs: MAX_PAUSE_MS,
      promptFor: (_, media, { retoldThrough: retoldCount }) =>
        buildPrompt({ system: SYSTEM, summary: null, entries, media, agent: AGENT, model: model.name, retoldCount }),
      repairHistory: () => (turn === 2 ? { repairs: { retoldThrough: entries.length }, change: RETOLD } : undefined),
      onRepair: (_, change, cause) => repairs.push({ change, cause }),
      onProgress() {},
    });
    if ('answer' in reply) {
      const { finish } = reply.answer;
      if (finish === 'length') return { what: 'cut off' };
      return finish === 'content-filter' ? { what: 'withheld' } : reply.answer;
    }
    const silence: Fault = { kind: 'passing', cause: `no answer within ${TURN_TIMEOUT_S}s`, retryAfterMs: 0 };
    return { what: 'fault', turn, fault: timeout.aborted ? silence : (reply.faults[0] ?? silence) };
  }

  const first = await ask(1);
  if ('what' in first) return end(first);
  const calls = first.parts.filter((part) => part.type === 'tool-call');
  const wanted = calls.find(({ toolName }) => toolName === TOOL.name);
  if (!wanted) return end({ what: 'no call' });
  const args = parseJson(wanted.input);
  if (!isRecord(args) || typeof args.check !== 'string') return end({ what: 'bad arguments' });

  const number = String(randomInt(100_000, 1_000_000));
  const results = calls.map(({ toolCallId: callId, toolName: tool }) => {
    const failed = tool !== TOOL.name;
    return { callId, tool, failed, output: failed ? 'Not run: this is only a check.' : `The number is ${number}.` };
  });
  entries.push({ role: 'assistant', agent: AGENT, model: model.name, parts: first.parts }, { role: 'tool', results });
  const second = await ask(2);
  if ('what' in second) return end(second);
  // It may well write 123,456.
  return end(second.text.replace(/\D/g, '').includes(number) ? undefined : { what: 'result ignored' });
}

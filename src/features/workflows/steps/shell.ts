import { z } from 'zod';
import { defineTool } from '../../../core/tools/tool.ts';
import { formatDuration } from '../../../lib/duration.ts';
import { plural } from '../../../lib/text.ts';
import type { StepResult } from '../../../store/shapes/workflow.ts';
import { throwIfKilled } from '../../tools/process.ts';
import { needsProgram } from '../../tools/programs.ts';
import { bashTool } from '../../tools/shell/bash.ts';
import { runBash } from '../../tools/shell/command.ts';
import { previewCommand } from '../../tools/shell/preview.ts';

export interface ShellReport extends StepResult {
  /** A limit that ended it, with the setting that raises it. */
  problem?: string;
  /** It was killed from outside, so nobody knows how far it came. */
  cutOff?: boolean;
  /** What a model cost. Null where its price is not known. */
  usd?: number | null;
}

const { name, description, effect, dangerous, capability, outgoing, shellArgument } = bashTool;

/** To the gate and its rules this is `bash`. All that shapes what it does is an argument, and so is shown and hashed. */
export const shellStepTool = defineTool({
  ...{ name, description, effect, dangerous, capability, outgoing, shellArgument },
  forSteps: true,
  fixed: true,
  input: z.strictObject({
    command: z.string().min(1).max(100_000),
    stdin: z.string().optional(),
    env: z.record(z.string(), z.string()).optional(),
    cwd: z.string().optional(),
    timeoutMs: z.int().min(1),
    maxStdoutBytes: z.int().min(1),
  }),
  available: needsProgram('bash'),
  async preview({ command, stdin, env = {}, cwd }, context) {
    const preview = await previewCommand(command, context);
    const variables = Object.entries(env)
      .map(([key, value]) => `${key}=${JSON.stringify(value)}`)
      .join('\n');
    const extras = Object.entries({ Variables: variables, 'Standard input': stdin });
    return {
      ...preview,
      details: [
        ...preview.details,
        ...(cwd ? [{ label: 'Folder', text: cwd, format: 'line' as const }] : []),
        ...extras.flatMap(([label, text]) => (text ? { label, text } : [])),
      ],
    };
  },
  async run({ command, stdin, env, cwd, timeoutMs, maxStdoutBytes }, context) {
    const ran = await runBash(command, context, {
      input: stdin,
      variables: env,
      folder: cwd,
      timeoutMs,
      keep: maxStdoutBytes,
    });
    const { stdout, stderr, failure, failureKind, timedOut, overflowed } = ran;
    const data: ShellReport = { exitCode: ran.exitCode || Number(Boolean(failure) || overflowed), stderr, stdout };
    // The file's own limits end a step as its author has planned, and its retry and fallback apply.
    if (!timedOut && !overflowed) throwIfKilled(ran);
    if (timedOut)
      Object.assign(data, {
        exitCode: 124,
        problem: `it ran for longer than ${formatDuration(timeoutMs)} (timeoutMs), so its outcome is unknown`,
      });
    else if (overflowed) data.problem = `it printed more than ${plural(maxStdoutBytes, 'byte')} (maxStdoutBytes)`;
    else if (failure && failureKind !== 'exit_code') data.problem = failure;
    return { ok: data.exitCode === 0, data };
  },
});

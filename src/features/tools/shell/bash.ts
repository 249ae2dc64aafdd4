import { z } from 'zod';
import type { Config } from '../../../config/config.ts';
import { defineTool, type ToolCallContext } from '../../../core/tools/tool.ts';
import type { Current } from '../../../lib/current.ts';
import { formatDuration } from '../../../lib/duration.ts';
import { UserError } from '../../../lib/errors.ts';
import type { Masker } from '../../../lib/secrets/masker.ts';
import { findCredentials } from '../../credentials/granted.ts';
import { lend } from '../../credentials/tokens.ts';
import { needsProgram } from '../programs.ts';
import { previewCommand } from './preview.ts';
import { runCommand } from './result.ts';

type Dependencies = ToolCallContext<{ config: Current<Config>; masker: Masker }>;

export const bashTool = defineTool({
  name: 'bash',
  description: 'Run a bash command in the workspace, and return its output.',
  effect: 'execute',
  dangerous: true,
  capability: 'shell',
  outgoing: true,
  shellArgument: 'command',
  input: z.strictObject({
    command: z.string().min(1).max(100_000),
    credentials: z.array(z.string().max(64)).max(10).optional().describe('Names of the credentials that it needs'),
    background: z
      .boolean()
      .optional()
      .describe('Return at once. You are told when it ends, so end your turn rather than wait for it'),
    timeoutSeconds: z.int().min(1).optional().describe('For a command that needs longer than usual'),
  }),
  available: needsProgram('bash'),
  inBackground: ({ background }) => background === true,
  async assess({ timeoutSeconds = 0 }, { context: { maxTimeout } }) {
    if (timeoutSeconds * 1000 > maxTimeout)
      throw new UserError(
        `timeoutSeconds may be ${Math.floor(maxTimeout / 1000)} at most (${formatDuration(maxTimeout)}). An admin can raise the agent's maxTimeout.`,
      );
    return {};
  },
  preview: ({ command }, context) => previewCommand(command, context),
  grant: (args) => ({ args, covers: 'this exact command' }),
  run({ command, credentials: names = [], background, timeoutSeconds }, context, deps: Dependencies) {
    const timeoutMs = timeoutSeconds ? timeoutSeconds * 1000 : background ? context.maxTimeout : context.timeout;
    const credentials = names.length > 0 ? findCredentials(deps.config.current, deps.requestContext.agent, names) : [];
    return runCommand(command, context, { timeoutMs, credentials: credentials.map((one) => lend(one, deps.masker)) });
  },
});

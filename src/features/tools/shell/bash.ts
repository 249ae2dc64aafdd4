import { z } from 'zod';
import { defineTool } from '../../../core/tools/tool.ts';
import { formatDuration } from '../../../lib/duration.ts';
import { UserError } from '../../../lib/errors.ts';
import { findCredentials } from '../../credentials/granted.ts';
import { lend } from '../../credentials/tokens.ts';
import type { RepoCall } from '../../repos/dependencies.ts';
import { needsProgram } from '../programs.ts';
import { assessCommand } from './assess.ts';
import { previewCall, runCall } from './call.ts';

const input = z.strictObject({
  command: z.string().min(1).max(100_000),
  credentials: z.array(z.string().max(64)).max(10).optional().describe('Names of the credentials that it needs'),
  background: z
    .boolean()
    .optional()
    .describe('Return at once. You are told when it ends, so end your turn rather than wait for it'),
  timeoutSeconds: z.int().min(1).optional().describe('For a command that needs longer than usual'),
});

type BashArgs = z.output<typeof input>;

const credentialsOf = ({ credentials }: BashArgs, deps: RepoCall) =>
  credentials?.length ? findCredentials(deps.config.current, deps.requestContext.agent, credentials) : [];

export const bashTool = defineTool({
  name: 'bash',
  description: 'Run a bash command in the workspace, and return its output.',
  effect: 'execute',
  dangerous: true,
  capability: 'shell',
  outgoing: true,
  shellArgument: 'command',
  usesCheckout: true,
  editsOnlyGiven: true,
  input,
  available: needsProgram('bash'),
  inBackground: ({ background }) => background === true,
  async assess({ credentials = [], timeoutSeconds = 0 }, { config, agent, context }) {
    const { maxTimeout } = context;
    if (timeoutSeconds * 1000 > maxTimeout)
      throw new UserError(
        `timeoutSeconds may be ${Math.floor(maxTimeout / 1000)} at most (${formatDuration(maxTimeout)}). An admin can raise the agent's maxTimeout.`,
      );
    return assessCommand(context, findCredentials(config, agent, credentials));
  },
  async preview(args, context, deps: RepoCall) {
    const { command, background, timeoutSeconds } = args;
    const preview = await previewCall(command, context, deps, credentialsOf(args, deps));
    if (!background && !timeoutSeconds) return preview;
    const limit = formatDuration(timeoutSeconds ? timeoutSeconds * 1000 : context.maxTimeout);
    const text = `${background ? 'In the background, for' : 'For'} up to ${limit}`;
    return { ...preview, details: preview.details.toSpliced(1, 0, { label: 'Runs', text }) };
  },
  grant: (args) => ({ args, covers: 'this exact command' }),
  run(args, context, deps: RepoCall) {
    const { command, background, timeoutSeconds } = args;
    const timeoutMs = timeoutSeconds ? timeoutSeconds * 1000 : background ? context.maxTimeout : context.timeout;
    const credentials = credentialsOf(args, deps).map((one) => lend(one, deps.config.current, deps.masker));
    return runCall(command, context, deps, { timeoutMs, credentials });
  },
});

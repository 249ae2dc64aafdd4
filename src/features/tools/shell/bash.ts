import { z } from 'zod';
import { defineTool } from '../../../core/tools/tool.ts';
import { needsProgram } from '../programs.ts';
import { previewCommand, runCommand } from './command.ts';

export const bashTool = defineTool({
  name: 'bash',
  description:
    'Run a bash command in the workspace, and return its output. In the sandbox .git is read-only, and there may be no network.',
  effect: 'execute',
  dangerous: true,
  capability: 'shell',
  outgoing: true,
  shellArgument: 'command',
  input: z.strictObject({ command: z.string().min(1).max(100_000) }),
  available: needsProgram('bash'),
  preview: ({ command }, context) => previewCommand(command, context),
  grant: (args) => ({ args, covers: 'this exact command' }),
  run: ({ command }, context) => runCommand(command, context),
});
